import { posix } from "node:path";
import { relativeImports, sourceFiles } from "./imports.js";

/**
 * What breaks the rule that a layer imports only from itself and from those below it. `layers` go from the top down,
 * and each lists folders and files that are directly in `dir`.
 */
export function layerFaults(dir: string, layers: readonly (readonly string[])[]): string[] {
  const depthOf = (file: string): number => layers.findIndex((layer) => layer.includes(file.split("/")[0] ?? ""));
  return sourceFiles(dir).flatMap((file) => {
    const depth = depthOf(file);
    if (depth < 0) return [`${file} is in no layer`];
    return relativeImports(dir, file)
      .map(({ specifier }) => posix.join(posix.dirname(file), specifier).replace(/\.js$/, ".ts"))
      .filter((target) => depthOf(target) < depth)
      .map((target) => `${file} imports ${target}, which is not below it`);
  });
}
