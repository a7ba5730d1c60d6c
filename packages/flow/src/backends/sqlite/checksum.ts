import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type { Connection } from "./connection.js";

// SQLite notices a damaged page, but not a changed byte inside a value.

export const crc32: (text: string) => number = process.getBuiltinModule("node:zlib").crc32;

/** The text, if it is what was written as `what` of the run `id`. */
export function verify(text: unknown, crc: number, { name }: Connection, id: string, what: string): string {
  if (typeof text === "string" && crc32(text) === crc) return text;
  throw new RegError(
    "STORE_DAMAGED",
    `The journal ${name} is damaged: ${what} of run ${quote(id)} is not what was written. Restore it from a backup.`,
  );
}
