import { closeSync, constants, fstatSync, open, read, type Stats } from "node:fs";
import { promisify } from "node:util";
import { RegError } from "@reg/core";
import { plain } from "../errors.js";
import { decodeText } from "./decode-text.js";
import { MAX_BYTES } from "./limits.js";

// Bare descriptors, because a FileHandle costs more than parsing a typical config. So does a trip to the thread pool,
// which only the two calls that can wait for the disk take.
const [openFd, readFd] = [promisify(open), promisify(read)];

export interface TextFile {
  readonly text: string;
  /** Of the very file that was read, even if another has taken its name since. */
  readonly stats: Stats;
}

/** Reads and decodes a file. One that is too large is refused before any of it is read. */
export async function readText(path: string, shownAs: string = path): Promise<TextFile> {
  // Opening a named pipe would otherwise wait for a writer.
  const fd = await openFd(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw new RegError("NOT_A_FILE", `${plain(shownAs)} is not a regular file.`);
    refuseIfTooLarge(stats.size, shownAs);
    const bytes = Buffer.allocUnsafe(stats.size);
    let filled = 0;
    while (filled < bytes.length) {
      const { bytesRead } = await readFd(fd, bytes, filled, bytes.length - filled, filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return { text: decodeText(bytes.subarray(0, filled), shownAs), stats };
  } finally {
    closeSync(fd);
  }
}

export function refuseIfTooLarge(bytes: number, what: string): void {
  if (bytes <= MAX_BYTES) return;
  const size = `${plain(what)} is ${Math.ceil(bytes / 2 ** 20)} MB`;
  throw new RegError(
    "TOO_LARGE",
    `${size}, over the limit of ${MAX_BYTES / 2 ** 20} MB. Keep bulk data in state files.`,
  );
}
