/** Control characters, and the marks that reorder or break a line. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** Stored text as one line that cannot drive a terminal. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => (character === "\n" ? "\\n" : escaped(character)));
}

/** The same, keeping line breaks and tabs. In JSON, the escapes stand for the characters that they replace. */
export function printableLines(text: string): string {
  return text
    .replaceAll("\r\n", "\n")
    .replace(UNSAFE, (character) => ("\n\t".includes(character) ? character : escaped(character)));
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1).replace(/\p{Cs}$/u, "")}…` : text;
}

export function indent(text: string): string {
  return text.replace(/^/gm, "  ");
}

export function count(number: number, noun: string): string {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/** A command that can be pasted into a POSIX shell, whatever its words hold. */
export function shellLine(words: readonly string[]): string {
  return printable(
    words.map((word) => (/^[\w./:=@,+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" "),
  );
}

/** An error, or its JSON form, and its causes. */
export function describeError(error: unknown): string {
  const lines: string[] = [];
  for (let link = error; link !== undefined && lines.length < 10; link = Object(link).cause) {
    const { name = "Error", message } = Object(link);
    if (typeof message === "string") lines.push(`${name}: ${message}`);
    else lines.push(typeof link === "string" ? link : JSON.stringify(link));
  }
  return printableLines(lines.map((line) => shorten(line, 4_000)).join("\nCaused by "));
}
