import { RegError } from "@reg/core";

const LONGEST = 512;

/** Whether every store can hold the text as a key, and give it back unchanged. */
export function isName(text: unknown): text is string {
  return typeof text === "string" && text !== "" && text.length <= LONGEST && !/[\p{Cc}\p{Cs}]/u.test(text);
}

export function checkName(text: unknown, what: string): void {
  if (isName(text)) return;
  throw new RegError(
    "INVALID_ARGUMENT",
    `${what} must be 1 to ${LONGEST} characters of text, with no control characters.`,
  );
}
