import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import type * as Codec from "@jridgewell/sourcemap-codec";
import { applyInsertions, type Insertion } from "../transform/insertions.js";
import { readText } from "./read-text.js";

interface SourceMap {
  /** Absolute URLs. */
  sources: string[];
  sourcesContent?: (string | null)[];
  mappings: string;
}

const COMMENT = "//# sourceMappingURL=";

/** The map that the code's last line names, inline or in a file, and the offset of that comment. */
export function readSourceMap(code: string, file: string): { map: SourceMap; at: number } | undefined {
  const at = code.lastIndexOf(COMMENT);
  const link = at < 0 ? "" : code.slice(at + COMMENT.length).trimEnd();
  if (!/^[^\s"'`]+$/.test(link)) return undefined;
  try {
    const inline = /^data:[^,]*;base64,/.exec(link)?.[0];
    const base = inline ? pathToFileURL(file) : new URL(link, pathToFileURL(file));
    const text = inline ? Buffer.from(link.slice(inline.length), "base64").toString() : readText(base);
    const { sourceRoot, ...map } = JSON.parse(text ?? "") as SourceMap & { sourceRoot?: string };
    if (typeof map.mappings !== "string") return undefined;
    const root = sourceRoot ? sourceRoot.replace(/\/?$/, "/") : "";
    const absolute = (path: string): URL => (/^[a-z]:[\\/]/i.test(path) ? pathToFileURL(path) : new URL(path, base));
    return { map: { ...map, sources: map.sources.map((source) => absolute(root + source).href) }, at };
  } catch {
    // Node and the bundlers ignore a missing or broken map too.
    return undefined;
  }
}

/** Makes the insertions, and moves the columns of the code's own source map, if it has one, to match. */
export function insertKeepingMap(code: string, file: string, insertions: Insertion[]): string {
  const linked = readSourceMap(code, file);
  if (!linked) return applyInsertions(code, insertions);
  const codec = createRequire(import.meta.url)("@jridgewell/sourcemap-codec") as typeof Codec;
  const starts = [0, ...Array.from(code.matchAll(/\r\n|[\n\r\u2028\u2029]/g), (end) => end.index + end[0].length)];
  const lines = codec.decode(linked.map.mappings);
  let next = 0;
  for (const [line, segments] of lines.entries()) {
    const start = starts[line] ?? code.length;
    while ((insertions[next]?.at ?? Infinity) < start) next++;
    let shift = 0;
    for (const segment of segments) {
      for (; (insertions[next]?.at ?? Infinity) <= start + segment[0]; next++) {
        shift += (insertions[next] as Insertion).text.length;
      }
      segment[0] += shift;
    }
  }
  const map = Buffer.from(JSON.stringify({ ...linked.map, mappings: codec.encode(lines) })).toString("base64");
  return `${applyInsertions(code.slice(0, linked.at), insertions)}${COMMENT}data:application/json;base64,${map}\n`;
}
