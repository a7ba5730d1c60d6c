import { RegError } from "@reg/core";

/** A run is failed when its process has died this many times in a row with no step finishing in between. */
export const MAX_RECOVERIES = 10;
/** From this many on, such runs take turns, so that those that merely shared the process get to finish a step. */
export const QUARANTINE_FROM = 4;
/** Beyond this, even its rollbacks, its compensations or its own body kill the process, and none is tried again. */
export const GIVE_UP_AFTER = MAX_RECOVERIES + 3;

export function tooManyCrashes(undone: boolean): RegError {
  return new RegError(
    "TOO_MANY_RECOVERIES",
    `The run was failed because its process died more than ${MAX_RECOVERIES} times in a row without finishing a step.` +
      (undone ? "" : " It kept dying while the run was being undone, so compensation is incomplete."),
  );
}
