// JavaScript, because an install from git runs it with no compiler.
import { readdir, readFile, rm } from "node:fs/promises";
import { isAbsolute, join } from "node:path";
import { rollup } from "rollup";

/** Those whose import has a target. Node takes about a millisecond to find and read each module. */
const JOINED = ["@reg/core", "@reg/flow"];

/**
 * Joins a built package's modules into a few files, in place, and leaves its declarations. What is imported on demand
 * stays apart. Rollup, because it keeps the code as it is written, names and comments included.
 *
 * @param {string} dir
 */
export async function bundle(dir) {
  /** @type {{ name: string, exports: Record<string, string | { default: string }> }} */
  const { name, exports } = JSON.parse(await readFile(join(dir, "package.json"), "utf8"));
  if (!JOINED.includes(name)) return;
  const dist = join(dir, "dist");
  const build = await rollup({
    input: Object.values(exports).flatMap((target) => (typeof target === "string" ? [] : join(dir, target.default))),
    external: (id) => !id.startsWith(".") && !isAbsolute(id),
    preserveEntrySignatures: "strict",
    treeshake: false,
    onwarn(warning) {
      throw new Error(`${name}: ${warning.message}`);
    },
  });
  // Without its record, tsc knows to build these files again.
  for (const file of await readdir(dist, { recursive: true })) {
    if (/\.(js|tsbuildinfo)$/.test(file)) await rm(join(dist, file));
  }
  /** @type {Set<string> | undefined} */
  let eager;
  await build.write({
    dir: dist,
    format: "es",
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    // One file for all that the main entry needs, however the other entries share it.
    manualChunks(id, { getModuleInfo }) {
      eager ??= reachedFrom(join(dist, "index.js"), (each) => getModuleInfo(each)?.importedIds ?? []);
      return eager.has(id) && !getModuleInfo(id)?.isEntry ? "main" : undefined;
    },
  });
  await build.close();
}

/**
 * @param {string} entry
 * @param {(id: string) => readonly string[]} importsOf
 */
function reachedFrom(entry, importsOf) {
  const reached = new Set([entry]);
  for (const id of reached) for (const next of importsOf(id)) reached.add(next);
  return reached;
}
