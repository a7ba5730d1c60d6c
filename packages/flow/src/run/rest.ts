import type { Body } from "./body.js";

/** How a run waits, when that is all that it does. */
export interface Rest {
  /** A backoff and the wait for a child show as `running`. */
  readonly state: "running" | "paused" | "sleeping";
  /** The earliest deadline. */
  readonly wakeAt: number | undefined;
  readonly inBackoff: boolean;
  readonly awaitsChild: boolean;
  /** Whether a replay would bring it back to just this point, and the store can wake it. */
  readonly canLeave: boolean;
}

/** Undefined if something is under way, or if nothing is open and the body awaits something that is not a step. */
export function restOf({ host, deadline }: Body): Rest | undefined {
  const { calls, waits, deliveries, retryOrder } = host;
  if (!deliveries.empty || calls.busy) return undefined;
  if (waits.pauses + waits.sleeps + calls.backoffs + calls.children.size === 0) return undefined;
  const times = [waits.nextDeadline, calls.nextRetry, deadline].filter((time) => time !== undefined);
  const inBackoff = calls.backoffs > 0;
  const isWoken = calls.children.size === 0 || host.run.services.store.features?.includes("awaits") === true;
  return {
    state: inBackoff || waits.pauses + waits.sleeps === 0 ? "running" : waits.pauses > 0 ? "paused" : "sleeping",
    wakeAt: times.length > 0 ? Math.min(...times) : undefined,
    inBackoff,
    awaitsChild: calls.children.size > 0,
    canLeave: calls.inMemoryOnly === 0 && waits.heldUntil === undefined && !retryOrder?.holding && isWoken,
  };
}
