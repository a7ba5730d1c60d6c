import { readFileSync } from "node:fs";

/** A file's text, decoded as tsc would, or undefined. Each caller can do without the file. */
export function readText(file: string | URL): string | undefined {
  try {
    const bytes = readFileSync(file);
    const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
    return new TextDecoder(encoding).decode(bytes);
  } catch {
    return undefined;
  }
}
