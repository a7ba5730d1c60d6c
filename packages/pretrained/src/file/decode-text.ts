import { RegError } from "@reg/core";
import { plain } from "../errors.js";

const utf8 = new TextDecoder("utf-8", { fatal: true });

/**
 * The text of a file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark.
 * Refuses, by name, what is often found in a text file's place. Knows nothing of JSON, so any format can use it.
 * `file` is only the name that errors show.
 *
 * @example
 * const text = decodeText(await readFile("plan.yaml"), "plan.yaml");
 */
export function decodeText(bytes: Uint8Array, file: string): string {
  const text = decode(bytes, file);
  const start = text.trimStart();
  if (start === "") {
    throw new RegError("EMPTY_FILE", `${plain(file)} is empty. A download or a save may have been cut short.`);
  }
  if (start.startsWith("version https://git-lfs.")) {
    const problem = `${plain(file)} is a Git LFS pointer, not the file itself.`;
    throw new RegError("GIT_LFS_POINTER", `${problem} Run "git lfs pull" in its repository.`);
  }
  if (/^<(!doctype\s+html|html|head|body)\b/i.test(start)) {
    const problem = `${plain(file)} is an HTML page, such as a login page or a site's view of the file.`;
    throw new RegError("HTML_PAGE", `${problem} Download the raw file.`);
  }
  return text;
}

function decode(bytes: Uint8Array, file: string): string {
  const encoding = detectEncoding(bytes);
  if (encoding === "utf-32") throw badEncoding(file, "is in UTF-32, or is not text");
  try {
    return (encoding === "utf-8" ? utf8 : new TextDecoder(encoding, { fatal: true })).decode(bytes);
  } catch (cause) {
    if (encoding !== "utf-8") throw badEncoding(file, "starts as UTF-16, but is damaged or cut short", cause);
    if (bytes.includes(0)) throw badEncoding(file, "is a binary file, not text", cause);
    const problem = `is not UTF-8 at line ${firstBadLine(bytes)}; it may be in an encoding such as Windows-1252`;
    throw badEncoding(file, problem, cause);
  }
}

/** Without a mark, an ASCII first character gives the encoding away by its zero bytes. */
function detectEncoding(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" | "utf-32" {
  if (bytes.length < 2) return "utf-8";
  const [a, b] = [bytes[0], bytes[1]];
  const littleEndian = (a === 0xff && b === 0xfe) || b === 0;
  if ((a === 0 && b === 0) || (littleEndian && bytes[2] === 0 && bytes[3] === 0)) return "utf-32";
  if (littleEndian) return "utf-16le";
  return (a === 0xfe && b === 0xff) || a === 0 ? "utf-16be" : "utf-8";
}

function firstBadLine(bytes: Uint8Array): number {
  // Decoding leniently and encoding again changes the bytes first where they were not UTF-8.
  const repaired = Buffer.from(new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes));
  let line = 1;
  for (let i = 0; i < bytes.length && bytes[i] === repaired[i]; i++) if (bytes[i] === 0x0a) line++;
  return line;
}

function badEncoding(file: string, problem: string, cause?: unknown): RegError {
  return new RegError("BAD_ENCODING", `${plain(file)} ${problem}. Save it as UTF-8.`, { cause });
}
