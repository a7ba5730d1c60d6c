/** Drops the quoted lines of a reply. */
export function unquote(text: string): string {
  return text.replace(/^>.*\n?/gm, "");
}

/** Leaves one space between words, and one blank line between paragraphs. */
export function squeeze(text: string): string {
  return text
    .replace(/[^\S\n]+/g, " ")
    .replace(/\n{3,}/g, "\n\n")
    .trim();
}
