const LISTED = 20;
const LONGEST_COMPARED = 64;

/** Quotes text for a message, with control characters escaped so that it cannot drive a terminal. */
export function quote(text: string): string {
  const short = text.length > 200 ? `${text.slice(0, 200)}…` : text;
  return JSON.stringify(short).replace(/[\u007f-\u009f]/g, (c) => `\\u00${c.charCodeAt(0).toString(16)}`);
}

/** The candidate that `wanted` is most likely a misspelling of. */
export function nearest(wanted: string, candidates: Iterable<string>): string | undefined {
  if (wanted.length > LONGEST_COMPARED) return undefined;
  const folded = wanted.toLowerCase();
  let limit = Math.max(1, Math.floor(wanted.length / 3));
  let best: string | undefined;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - wanted.length) > limit) continue;
    const distance = editDistance(folded, candidate.toLowerCase());
    if (distance > limit) continue;
    best = candidate;
    limit = distance - 1;
    if (limit < 0) break;
  }
  return best;
}

/** The end of a message about a miss: `Did you mean "b"? Known keys: "a", "b".` */
export function suggest(wanted: string | undefined, candidates: Iterable<string>, plural = "keys"): string {
  const known = [...candidates];
  if (known.length === 0) return `There are no ${plural}.`;
  return suggestAmong(known, wanted ? nearest(wanted, known) : undefined, plural);
}

/** `suggest` for a caller that finds the match itself. */
export function suggestAmong(known: readonly string[], match: string | undefined, plural = "keys"): string {
  const more = known.length > LISTED ? ` and ${known.length - LISTED} more` : "";
  const list = `Known ${plural}: ${known.slice(0, LISTED).map(quote).join(", ")}${more}.`;
  return match === undefined ? list : `Did you mean ${quote(match)}? ${list}`;
}

/** Insertions, deletions, substitutions and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const substitution = (previous[j - 1] as number) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? (older[j - 2] as number) + 1 : substitution;
      row.push(Math.min((previous[j] as number) + 1, (row[j - 1] as number) + 1, substitution, swap));
    }
    older = previous;
    previous = row;
  }
  return previous[b.length] as number;
}

/** Names any value for a message, without running code of its own. */
export function describe(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "function") {
    return typeof value.name === "string" && value.name ? quote(value.name).slice(1, -1) : "an anonymous function";
  }
  if (typeof value !== "object" || value === null) return String(value);
  return Array.isArray(value) ? "an array" : "an object";
}
