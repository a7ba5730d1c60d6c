import { isAbsolute } from "node:path";
import { quote } from "@reg/core/internal";
import type { Artifact } from "../artifacts/artifact.js";
import { portable, statOf } from "../records/disk.js";

/** Says that an artifact is not there, with the likely slip in its declaration. */
export function explainMissing(dir: string, name: string, { kind, path }: Artifact): string {
  const written = portable(dir, path);
  const advice = isAbsolute(path) ? adviceFor(kind, path, written) : "";
  return `${quote(name)}: there is no ${kind} ${quote(written)} in ${quote(dir)}.${advice}`;
}

function adviceFor(kind: string, path: string, written: string): string {
  const stats = statOf(path);
  if (stats?.isDirectory()) return ` That is a folder: declare it as { kind: folder, path: ${quote(written)} }.`;
  if (stats) return kind === "folder" && stats.isFile() ? " That is a file: declare it by its path alone." : "";
  if (/[*?]/.test(written)) return " A path is not a pattern: declare the folder, or each file.";
  return /^~\/|\$/.test(written) ? " A path does not expand ~ or $NAME: use a {{variable}}." : "";
}
