import { builtin } from "../node/builtin.js";
import { folderUrl } from "../node/location.js";
import { codeOf } from "./import-error.js";
import { packageNameOf } from "./parse.js";

export interface Resolved {
  url: string;
  /** Set when no file is there. A loader such as tsx may still find `a.ts` for `a.js`, so it is worth a try. */
  absent?: unknown;
}

/** The URL that `import(specifier)` would load in a module that lies in `folder`. */
export async function resolveSpecifier(specifier: string, folder: string): Promise<Resolved> {
  const { isBuiltin, createRequire } = builtin("node:module");
  const { pathToFileURL } = builtin("node:url");
  if (isBuiltin(specifier)) return { url: specifier.startsWith("node:") ? specifier : `node:${specifier}` };

  const { moduleResolve } = await import("#resolver");
  const base = folderUrl(folder);
  const target = builtin("node:path").isAbsolute(specifier) ? pathToFileURL(specifier).href : specifier;
  const flags = [...process.execArgv, process.env.NODE_OPTIONS ?? ""].join(" ");
  const from = (url: URL): Resolved => {
    try {
      return { url: moduleResolve(target, url, conditions(flags), /--preserve-symlinks(?!-)/.test(flags)).href };
    } catch (error) {
      const { url } = error as { url?: unknown };
      if (typeof url === "string") return { url, absent: error };
      throw error;
    }
  };

  try {
    return from(base);
  } catch (error) {
    if (codeOf(error) !== "ERR_INVALID_PACKAGE_CONFIG") throw error;
    // Node accepts a package.json with a byte-order mark, and import-meta-resolve does not. If it is the importing
    // package's, resolving from inside node_modules passes it by. Otherwise only require's resolver can read it.
    const byRequire = (): Resolved => ({ url: pathToFileURL(createRequire(base).resolve(target)).href });
    if (packageNameOf(target) === undefined) return byRequire();
    try {
      return from(new URL("node_modules/", base));
    } catch (second) {
      try {
        return byRequire();
      } catch {
        throw second;
      }
    }
  }
}

/** The conditions that this process imports with. Any other set could load a second copy of a package. */
function conditions(flags: string): Set<string> {
  const all = new Set(["node", "import"]);
  if (!flags.includes("--no-addons")) all.add("node-addons");
  if (process.features.require_module) all.add("module-sync");
  for (const [, name] of flags.matchAll(/(?:^|\s)(?:--conditions|-C)[= ]\s*"?([^\s"]+)/g)) all.add(name as string);
  return all;
}
