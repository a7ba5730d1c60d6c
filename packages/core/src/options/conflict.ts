import { RegError } from "../errors/reg-error.js";
import { describe } from "../errors/suggest.js";

/** What happens when a key is taken: throw, warn and replace, replace, or keep the first. */
export type ConflictPolicy = "error" | "warn" | "replace" | "keep";

const POLICIES: readonly unknown[] = ["error", "warn", "replace", "keep"];

/** Refuses anything but a policy or `undefined`. `owner` starts the message. */
export function checkConflictPolicy(owner: string, policy: unknown): void {
  if (policy === undefined || POLICIES.includes(policy)) return;
  throw new RegError(
    "INVALID_OPTION",
    `${owner}: onConflict must be "error", "warn", "replace" or "keep", but got ${describe(policy)}.`,
  );
}

/** Each part is text that is ready for a message: `key` is quoted already. */
export interface Conflict {
  registry: string;
  key: string;
  existing: string;
  incoming: string;
}

/** Whether the incoming value takes the key. Throws `CONFLICT` under `"error"`, and warns under `"warn"`. */
export function resolveConflict(policy: ConflictPolicy, { registry, key, existing, incoming }: Conflict): boolean {
  if (policy === "error") {
    throw new RegError(
      "CONFLICT",
      `${registry} already has ${key} for ${existing}, so it cannot take ${incoming}. ` +
        `Give one of them another key, or set onConflict to "replace" or "keep".`,
    );
  }
  if (policy === "warn") console.warn(`${registry}: ${incoming} replaces ${existing} as ${key}.`);
  return policy !== "keep";
}
