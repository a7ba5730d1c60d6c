import { RegError } from "@reg/core";
import { messageOf } from "../errors.js";

/**
 * JSON from a request, a file or a pipe, in UTF-8 or UTF-16. Nothing but white space is no value. A number that
 * JavaScript would change is refused, because a run that went on with it would act on the wrong id or amount.
 */
export function parseInput(source: Uint8Array | string, what: string): unknown {
  const text = (typeof source === "string" ? source : decode(source, what)).replace(/^\ufeff+/, "");
  if (text.trim() === "") return undefined;
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (cause) {
    throw new RegError("INVALID_JSON", `${what} is not JSON${lineOf(text, cause)}: ${messageOf(cause)}`, { cause });
  }
  const changed = numbersIn(text).find(isChanged);
  if (changed === undefined) return value;
  const problem = `${what} has the number ${changed.slice(0, 40)}, which JavaScript cannot hold exactly.`;
  throw new RegError("INVALID_JSON", `${problem} Send it as text, in quotes.`);
}

function decode(bytes: Uint8Array, what: string): string {
  // JSON starts with an ASCII character, so a zero byte gives UTF-16 away as surely as a mark does.
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0 ? "utf-16le" : bytes[0] === 0xfe || bytes[0] === 0 ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new RegError("INVALID_JSON", `${what} is not text in UTF-8 or UTF-16. Save it as UTF-8.`, { cause });
  }
}

function lineOf(text: string, error: unknown): string {
  const position = /at position (\d+)$/.exec(messageOf(error))?.[1];
  const line = text.slice(0, Number(position ?? 0)).split("\n").length;
  return line > 1 ? ` (line ${line})` : "";
}

/** The text is valid JSON, so once escapes are gone, each quote opens or closes a string. */
function numbersIn(text: string): string[] {
  const outsideStrings = text.replace(/\\./g, "").replace(/"[^"]*"/g, "");
  return outsideStrings.match(/-?\d[\d.e+-]*/gi) ?? [];
}

function isChanged(literal: string): boolean {
  const number = Number(literal);
  if (!Number.isFinite(number)) return true;
  return !Number.isSafeInteger(number) && /^-?\d+$/.test(literal) && String(number) !== literal;
}
