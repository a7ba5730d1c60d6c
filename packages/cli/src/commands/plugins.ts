import type { Plugin, PluginEntry } from "@reg/lazy";
import { enableLoaders } from "../app/loader.js";
import { need } from "../app/siblings.js";
import type { Common } from "../program/arguments.js";
import { print, printJson, tell } from "../terminal/output.js";
import { paint, table } from "../terminal/style.js";
import { count, printable, printableLines } from "../terminal/text.js";

export interface PluginsOptions extends Common {
  readonly check?: boolean;
  readonly emit?: string;
}

interface Failure {
  readonly package: string;
  readonly code: string;
  readonly message: string;
}

export async function plugins({ check, emit, json }: PluginsOptions): Promise<number> {
  need("plugins", "@reg/lazy");
  const { discoverPlugins, NAMESPACE } = await import("@reg/lazy");
  const found = await discoverPlugins({ from: process.cwd() });
  const problems: Failure[] = found.problems.map(({ error: _, ...problem }) => problem);
  const loads = new Map<PluginEntry, boolean>();
  if (check) await enableLoaders(".");
  for (const { name, entries } of check ? found.plugins : []) {
    for (const entry of entries) {
      const loaded = await NAMESPACE.get(entry.registry)
        .load(entry.longKey)
        .then(
          () => true,
          ({ code, message }: Failure) => !problems.push({ package: name, code, message }),
        );
      loads.set(entry, loaded);
    }
  }

  const failed = problems.length > 0 && (check || emit !== undefined);
  // A module that left a broken plugin out would make a bundle that fails only when that plugin is wanted.
  const written =
    emit !== undefined && !failed
      ? await (await import("./plugin-module.js")).writeModule(emit, found.plugins)
      : undefined;
  if (json) printJson({ plugins: found.plugins.map((plugin) => asJson(plugin, loads)), problems, written });
  else if (written) print(printable(`Wrote ${written}, for ${count(found.plugins.length, "package")}.`));
  else list(found.plugins, loads);
  for (const problem of problems) {
    tell(`${paint("red", printable(`${problem.package}:`), process.stderr)} ${printableLines(problem.message)}`);
  }
  if (failed && emit !== undefined) tell(printable(`${emit} was not written.`));
  return failed ? 1 : 0;
}

function asJson({ entries, ...plugin }: Plugin, loads: Map<PluginEntry, boolean>): object {
  return {
    ...plugin,
    entries: entries.map((entry) => ({ ...entry, source: entry.source.text, loads: loads.get(entry) })),
  };
}

function list(plugins: readonly Plugin[], loads: Map<PluginEntry, boolean>): void {
  const rows = plugins.flatMap(({ name, version, entries }) =>
    entries.map((entry) => {
      const state =
        loads.get(entry) === false ? "failed" : loads.has(entry) && entry.status === "active" ? "ok" : entry.status;
      return [version ? `${name}@${version}` : name, entry.registry, entry.key, state, entry.source.text];
    }),
  );
  if (rows.length > 0) print(table(["PACKAGE", "REGISTRY", "KEY", "STATE", "SOURCE"], rows));
  else tell('Neither the app nor a dependency declares "reg.entries" in its package.json.');
}
