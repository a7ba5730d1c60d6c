import { builtin } from "../node/builtin.js";
import { folderUrl } from "../node/location.js";

export interface Resolved {
  url: string;
  /** Set when no file is there. A loader such as tsx may still find `a.ts` for `a.js`, so it is worth a try. */
  absent?: unknown;
}

/** The URL that `import(specifier)` would load in a module that lies in `folder`. */
export async function resolveSpecifier(specifier: string, folder: string): Promise<Resolved> {
  if (builtin("node:module").isBuiltin(specifier)) return { url: specifier.replace(/^(node:)?/, "node:") };
  const { moduleResolve } = await import("#resolver");
  const target = builtin("node:path").isAbsolute(specifier)
    ? builtin("node:url").pathToFileURL(specifier).href
    : specifier;
  const flags = [...process.execArgv, process.env.NODE_OPTIONS ?? ""].join(" ");
  try {
    return {
      url: moduleResolve(target, folderUrl(folder), conditions(flags), /--preserve-symlinks(?!-)/.test(flags)).href,
    };
  } catch (error) {
    const { url } = error as { url?: unknown };
    if (typeof url === "string") return { url, absent: error };
    throw error;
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
