import type { Write } from "@reg/flow/backend";

/** In characters. A batch travels as one jsonb value, which holds 256 MB, and a character can take three bytes. */
const LARGE = 32 * 2 ** 20;

/** Whether the batch must be sent in several statements. */
export function isLarge(batch: readonly Write[]): boolean {
  let size = 0;
  for (const write of batch) {
    for (const entry of write.entries) size += entry.length;
    if (write.op === "append") size += write.outcome?.length ?? 0;
  }
  return size > LARGE;
}

/** Writes that do the same when they share a commit. The last one's answer is that of the whole. */
export function piecesOf(write: Write): Write[] {
  if (write.op === "create" || !isLarge([write])) return [write];
  const { op, id, fence, from, entries } = write;
  const pieces = entries.map((entry, index) => ({ op, id, fence, from: from + index, entries: [entry], consumed: [] }));
  return [...pieces, { ...write, entries: [] }];
}
