import { RegError } from "../errors/reg-error.js";
import { quote } from "../errors/suggest.js";

/** Milliseconds, or a number with a unit: `"250ms"`, `"30s"`, `"5m"`, `"2h"`, `"7d"`. */
export type Duration = number | `${number}${"ms" | "s" | "m" | "h" | "d"}`;

const UNITS: Record<string, number> = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** The duration in milliseconds. `what` starts the message when it is not one. */
export function parseDuration(value: unknown, what: string): number {
  const match = typeof value === "string" ? /^(\d+(?:\.\d+)?|\.\d+) ?(ms|s|m|h|d)$/.exec(value.trim()) : null;
  const ms = match ? Number(match[1]) * (UNITS[match[2] as string] as number) : value;
  if (typeof ms === "number" && ms >= 0 && ms <= Number.MAX_SAFE_INTEGER) return ms;
  const got = typeof value === "string" ? quote(value) : typeof value === "number" ? value : typeof value;
  throw new RegError(
    "INVALID_DURATION",
    `${what} must be milliseconds or a string such as "250ms", "30s", "5m", "2h" or "7d", but got ${got}.`,
  );
}
