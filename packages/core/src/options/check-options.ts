import { RegError } from "../errors/reg-error.js";
import { quote, suggest } from "../errors/suggest.js";

/** Refuses anything but `undefined` or an object whose keys are all `known`. `owner` starts the message. */
export function checkOptions(owner: string, options: unknown, known: readonly string[]): void {
  if (options === undefined) return;
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    const kind = options === null ? "null" : Array.isArray(options) ? "an array" : `a ${typeof options}`;
    throw new RegError("INVALID_OPTION", `${owner} takes an object of options, but got ${kind}.`);
  }
  for (const key of Object.keys(options)) {
    if (known.includes(key)) continue;
    throw new RegError("UNKNOWN_OPTION", `${owner} has no option ${quote(key)}. ${suggest(key, known, "options")}`);
  }
}
