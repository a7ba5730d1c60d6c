import { RegError } from "@reg/core";
import type { Claim } from "../backends/contract.js";
import { withoutStack } from "../errors.js";
import type { History } from "../journal/history.js";
import type { Semaphore } from "../time/semaphore.js";

/** Why a run keeps losing its worker: the process dies, or it lives and its event loop is blocked. */
export type Trouble = "crashes" | "stalls";

/**
 * How many of each it takes, with no step finishing in between. A stalled task goes on to its end, so that each stall
 * repeats all of its effects, and fewer are allowed.
 */
const LIMITS = {
  /** Such runs take turns, so that those that merely shared the process get to finish a step. */
  quarantine: { crashes: 4, stalls: 1 },
  guilty: { crashes: 11, stalls: 2 },
  /** Even its rollbacks, its compensations or its own body do it, and none is tried again. */
  hopeless: { crashes: 14, stalls: 4 },
} as const;

/** How often a run has lost its worker since it last got anywhere, and what follows from that. */
export class CrashCount {
  /** Why the run must be stopped and undone. */
  readonly guilty: Trouble | undefined;
  /** Why the run must be failed without running any of its code. */
  readonly hopeless: Trouble | undefined;
  readonly #suspect: boolean;
  #counted: boolean;
  #leaveQuarantine: (() => void) | undefined;

  constructor(history: History, { crashed, stalled }: Claim) {
    const all = history.recoveries + Number(crashed);
    const stalls = history.stalls + Number(crashed && stalled === true);
    this.#counted = all > 0;
    this.#suspect = reached(LIMITS.quarantine, all - stalls, stalls) !== undefined;
    this.guilty = reached(LIMITS.guilty, all - stalls, stalls);
    // Aborting a step starts the count again, so a handler that stalls would otherwise get four turns.
    const stalledWhileUndoing = this.guilty === "stalls" && (history.stop !== undefined || history.ended);
    this.hopeless = stalledWhileUndoing ? "stalls" : reached(LIMITS.hopeless, all - stalls, stalls);
  }

  /** Resolves when the run may go on. */
  admit(quarantine: Semaphore): Promise<void> {
    return new Promise((resolve) => {
      if (this.#suspect && this.#counted) this.#leaveQuarantine = quarantine.acquire(resolve);
      else resolve();
    });
  }

  /** The run has got somewhere, or has left. Says whether the count was above zero. */
  reset(): boolean {
    const counted = this.#counted;
    this.#counted = false;
    this.#leaveQuarantine?.();
    return counted;
  }
}

function reached(limit: Record<Trouble, number>, crashes: number, stalls: number): Trouble | undefined {
  if (stalls >= limit.stalls) return "stalls";
  return crashes >= limit.crashes ? "crashes" : undefined;
}

export function tooManyRecoveries(trouble: Trouble, undone: boolean): RegError {
  const cause =
    trouble === "crashes"
      ? `its process died more than ${LIMITS.guilty.crashes - 1} times in a row without finishing a step.`
      : "its worker's event loop was blocked for too long, twice in a row, without a step finishing. " +
        "Move blocking work to a worker thread or a child process, or give the engine a longer lease.";
  const kept = trouble === "crashes" ? "It kept dying" : "It kept blocking";
  const incomplete = undone ? "" : ` ${kept} while the run was being undone, so compensation is incomplete.`;
  return withoutStack(new RegError("TOO_MANY_RECOVERIES", `The run was failed because ${cause}${incomplete}`));
}
