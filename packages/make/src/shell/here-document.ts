/** The `<<WORD` of a here-document whose body has not been reached yet. */
export interface HereDocument {
  /** Where the word is. */
  readonly start: number;
  readonly end: number;
  readonly stripsTabs: boolean;
}

export interface Body {
  /** The word has quotes, so the shell expands nothing in the body. */
  readonly literal: boolean;
  /** Where the closing line starts and ends. Both are the end of the text if there is none. */
  readonly end: number;
  readonly closed: number;
}

/** Finds the end of the body that starts at `from`. */
export function findBody(text: string, from: number, limit: number, document: HereDocument): Body {
  const word = text.slice(document.start, document.end);
  const delimiter = unquote(word);
  const literal = delimiter !== word;
  let continued = false;
  for (let start = from; start < limit; ) {
    const newline = text.indexOf("\n", start);
    const end = newline === -1 ? limit : Math.min(newline, limit);
    const line = text.slice(start, end);
    if (!continued && (document.stripsTabs ? line.replace(/^\t+/, "") : line) === delimiter) {
      return { literal, end: start, closed: end };
    }
    continued = !literal && line.replaceAll("\\\\", "").endsWith("\\");
    start = end + 1;
  }
  return { literal, end: limit, closed: limit };
}

function unquote(word: string): string {
  return word.replace(
    /'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)/gs,
    (_, single?: string, double?: string, escaped?: string) =>
      single ?? double?.replace(/\\([$`"\\])/g, "$1") ?? escaped ?? "",
  );
}
