import { createReadStream } from "node:fs";
import type { Readable } from "node:stream";
import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";

/** Twice what the journal stores, since a file may be indented or in UTF-16. */
const MOST_MEGABYTES = 32;

/** The value of a `json | @file | -` argument. */
export async function readInput(argument: string | undefined): Promise<unknown> {
  if (argument === undefined) return undefined;
  const { parseInput } = await import("@reg/flow/internal");
  if (argument !== "-" && !argument.startsWith("@")) {
    try {
      return parseInput(argument, "The argument");
    } catch (error) {
      if (!(error instanceof RegError && error.cause)) throw error;
      const advice = `Put JSON in single quotes for the shell, as in '"text"' or '{"a":1}', or write @file.`;
      throw new RegError(error.code, `${error.message}\n${advice}`, { cause: error });
    }
  }
  const what = argument === "-" ? "Standard input" : `The file ${quote(argument.slice(1))}`;
  const value = parseInput(
    await readAll(argument === "-" ? process.stdin : createReadStream(argument.slice(1)), what),
    what,
  );
  // More likely a command before the pipe failed than that no value was meant.
  if (value === undefined)
    throw new RegError("INVALID_JSON", `${what} is empty. For no value, leave the argument out.`);
  return value;
}

async function readAll(stream: Readable, what: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream) {
      size += chunk.length;
      if (size > MOST_MEGABYTES * 1024 * 1024) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const why = code === "ENOENT" ? "does not exist" : code === "EISDIR" ? "is a folder" : `cannot be read: ${message}`;
    throw new RegError("INVALID_ARGUMENT", `${what} ${why}.`, { cause });
  }
  if (size <= MOST_MEGABYTES * 1024 * 1024) return Buffer.concat(chunks);
  throw new RegError("VALUE_TOO_LARGE", `${what} is over ${MOST_MEGABYTES} MB. Pass a path or an id in its place.`);
}
