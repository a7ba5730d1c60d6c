import { existsSync, realpathSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { RegError } from "@reg/core";
import { ImportString, type Plugin, type PluginEntry } from "@reg/lazy";

const MARK = "// Written by `reg plugins --emit`.";

/** Writes a module that gives a bundle the entries that discovery would find, and returns its path. */
export async function writeModule(given: string, plugins: readonly Plugin[]): Promise<string> {
  const file = resolve(given);
  if (!/\.m?[jt]s$/.test(file)) throw new RegError("INVALID_OPTION", "--emit takes a .js, .mjs, .ts or .mts file.");
  const earlier = await readFile(file, "utf8").catch(() => "");
  if (earlier.trim() !== "" && !earlier.includes(MARK)) {
    throw new RegError(
      "INVALID_OPTION",
      `${given} was not written by this command, so it is left alone. Name another file.`,
    );
  }
  const unwritable = (cause: Error): never => {
    throw new RegError("INVALID_OPTION", `${given} cannot be written: ${cause.message}`, { cause });
  };
  await mkdir(dirname(file), { recursive: true }).catch(unwritable);
  const lines = [
    `${MARK} Run that again when the plugins change.`,
    "// @ts-nocheck",
    'import { lazy, NAMESPACE } from "@reg/lazy";',
    "",
  ];
  const literal = JSON.stringify;
  for (const plugin of plugins) {
    for (const entry of plugin.entries) {
      const { exportPath } = entry.source;
      const picked = exportPath.length > 0 ? `, ${literal(exportPath.join("."))}` : "";
      const source = `lazy(() => import(${literal(await specifierOf(entry, plugin, file))})${picked})`;
      const provider = `{ package: ${literal(plugin.name)}${plugin.app ? ", app: true" : ""} }`;
      lines.push(`NAMESPACE.get(${literal(entry.registry)}).provide(${literal(entry.key)}, ${source}, ${provider});`);
    }
  }
  await writeFile(file, `${lines.join("\n")}\n`).catch(unwritable);
  return file;
}

/** By the package's name if it exports the module, else by a path. */
async function specifierOf({ source }: PluginEntry, plugin: Plugin, file: string): Promise<string> {
  const url = await source.resolve();
  if (!url.startsWith("file:")) return url;
  const target = fileURLToPath(url);
  const inside = slashed(relative(plugin.directory, target));
  const short = inside.replace(/^(dist|lib|build|src)\//, "").replace(/(\/index)?\.\w+$/, "");
  const named = plugin.app ? [] : [plugin.name, `${plugin.name}/${inside}`, `${plugin.name}/${short}`];
  for (const specifier of source.specifier.startsWith(".") ? named : [source.specifier, ...named]) {
    const reached = await Promise.resolve()
      .then(() => new ImportString(specifier, { from: file }).resolve())
      .catch(() => undefined);
    if (reached === url) return specifier;
  }
  // Through the link in node_modules, since pnpm's real folders change with each version.
  const links = (createRequire(file).resolve.paths(plugin.name) ?? []).map((folder) => join(folder, plugin.name));
  const link = links.find((folder) => existsSync(folder) && realpathSync(folder) === plugin.directory);
  const isLinked = link !== undefined && !plugin.app && !inside.startsWith("../");
  const path = slashed(relative(realpathSync(dirname(file)), isLinked ? join(link, inside) : target));
  return path.startsWith("../") ? path : `./${path}`;
}

function slashed(path: string): string {
  return path.split(sep).join("/");
}
