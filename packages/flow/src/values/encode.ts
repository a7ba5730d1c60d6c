import { Censor } from "./censor.js";
import { Encoder } from "./encoder.js";
import type { Json } from "./json.js";
import { tooLarge, type What } from "./refusal.js";

export { type Json, setField } from "./json.js";
export { bytesOf } from "./kinds.js";

const MAX_STORED_BYTES = 16 * 1024 * 1024;
const MAX_ERROR_CHARACTERS = 1024 * 1024;

/** Encodes a result or an input. `what` starts the message when it cannot be stored. */
export function encode(value: unknown, what: What, limit = MAX_STORED_BYTES): Json {
  if (Number.isSafeInteger(value) && !Object.is(value, -0)) return value as number;
  const encoder = new Encoder(what, limit, undefined);
  const json = encoder.write(value);
  // The running count is a lower bound. Escapes and long numbers can make the text up to 24 times as large.
  if (encoder.size * 24 > limit && Number.isFinite(limit) && Buffer.byteLength(JSON.stringify(json)) > limit) {
    throw tooLarge(what);
  }
  return json;
}

/**
 * Encodes anything that was thrown. It never fails: what cannot be stored becomes a note of what it was.
 * `mask` hides the declared secrets. What looks like a credential is hidden in any case.
 */
export function encodeThrown(error: unknown, mask: (text: string) => string): Json {
  return new Encoder("", MAX_ERROR_CHARACTERS, new Censor(error, mask)).write(error);
}
