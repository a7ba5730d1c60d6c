import { expectOption } from "../errors.js";
import { activeContext } from "../steps/context.js";

/**
 * Lets runs that began before a change to the workflow keep their old path. It is false for a run that had already
 * passed this point without it, and true for every other.
 *
 * @example
 * if (patched("check-fraud")) await this.checkFraud(order);
 */
export function patched(id: string): boolean {
  expectOption(typeof id === "string" && id !== "", "patched", "the id", "a string that is not empty");
  return activeContext()?.host.patched(id) ?? true;
}
