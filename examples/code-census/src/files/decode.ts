/** Text with `\n` line ends and no byte-order mark, or undefined if the bytes are not text. */
export function decode(bytes: Uint8Array): string | undefined {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what tells binary data from text
  const controls = text.match(/[\x00-\x08\x0e-\x19\x1c-\x1f]/g)?.length ?? 0;
  if (text.includes("\0") || controls > text.length / 20) return undefined;
  return text.replace(/\r\n?/g, "\n");
}

/** A legacy code page is read as UTF-8. That loses its accented letters, which say nothing about the language. */
function encodingOf(bytes: Uint8Array): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Source code is mostly ASCII, so in UTF-16 with no mark most characters have a zero byte, on the same side.
  const mostlyZero = (side: number): boolean =>
    bytes.filter((byte, index) => byte === 0 && index % 2 === side).length > bytes.length / 4;
  if (mostlyZero(1)) return "utf-16le";
  return mostlyZero(0) ? "utf-16be" : "utf-8";
}
