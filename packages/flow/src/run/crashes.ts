import { RegError } from "@reg/core";
import { withoutStack } from "../errors.js";
import type { Semaphore } from "../time/semaphore.js";

/** A run is failed when its process has died more often than this with no step finishing in between. */
const MAX_RECOVERIES = 10;
/** From this many on, such runs take turns, so that those that merely shared the process get to finish a step. */
const QUARANTINE_FROM = 4;
/** Beyond this, even its rollbacks, its compensations or its own body kill the process, and none is tried again. */
const GIVE_UP_AFTER = MAX_RECOVERIES + 3;

/** How often a run's process has died since the run last got anywhere, and what follows from that. */
export class CrashCount {
  /** The run must be stopped and undone. */
  readonly guilty: boolean;
  /** The run must be failed without running any of its code. */
  readonly hopeless: boolean;
  #recoveries: number;
  #leaveQuarantine: (() => void) | undefined;

  constructor(recoveries: number) {
    this.#recoveries = recoveries;
    this.guilty = recoveries > MAX_RECOVERIES;
    this.hopeless = recoveries > GIVE_UP_AFTER;
  }

  /** Resolves when the run may go on. */
  admit(quarantine: Semaphore): Promise<void> {
    return new Promise((resolve) => {
      if (this.#recoveries < QUARANTINE_FROM) resolve();
      else this.#leaveQuarantine = quarantine.acquire(resolve);
    });
  }

  /** The run has got somewhere, or has left. Says whether the count was above zero. */
  reset(): boolean {
    const counted = this.#recoveries > 0;
    this.#recoveries = 0;
    this.#leaveQuarantine?.();
    return counted;
  }
}

export function tooManyCrashes(undone: boolean): RegError {
  const error = new RegError(
    "TOO_MANY_RECOVERIES",
    `The run was failed because its process died more than ${MAX_RECOVERIES} times in a row without finishing a step.` +
      (undone ? "" : " It kept dying while the run was being undone, so compensation is incomplete."),
  );
  return withoutStack(error);
}
