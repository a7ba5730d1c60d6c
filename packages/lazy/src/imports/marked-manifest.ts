import { builtin } from "../node/builtin.js";
import { codeOf } from "./import-error.js";
import { packageNameOf } from "./parse.js";
import { type Resolved, resolveSpecifier } from "./resolve.js";

// Node accepts a package.json that starts with a byte-order mark, and import-meta-resolve does not.

export function isManifestRefused(error: unknown): boolean {
  return codeOf(error) === "ERR_INVALID_PACKAGE_CONFIG";
}

/** Node's own `import()`, from a module that is made to lie in `folder`. No public API offers one without a warning. */
export function importerIn(folder: string): (specifier: string) => Promise<unknown> {
  const file = builtin("node:path").join(folder, "importer.cjs");
  const module = new (builtin("node:module").Module)(file);
  (module as unknown as { _compile(code: string, file: string): void })._compile(
    "module.exports = (s) => import(s)",
    file,
  );
  return module.exports;
}

/** The nearest that can be had to `resolveSpecifier`: a marked package is read with the `require` condition. */
export async function resolveAround(specifier: string, folder: string): Promise<Resolved> {
  const { join } = builtin("node:path");
  // From inside node_modules, the importing package's own manifest is not read.
  const inside =
    packageNameOf(specifier) && (await resolveSpecifier(specifier, join(folder, "node_modules")).catch(() => {}));
  if (inside) return inside;
  const file = builtin("node:module").createRequire(join(folder, "importer.cjs")).resolve(specifier);
  return { url: builtin("node:url").pathToFileURL(file).href };
}
