import type { Claim } from "../backends/contract.js";
import { warnOfSharing } from "../task/sharing.js";

// A workflow's body moves only in the microtasks that follow one of its own outcomes. One that moves in those of another
// run shares a promise or a callback with it.

let current: Claim | undefined;
const settled = Promise.resolve();

const endTurn = (): void => {
  current = undefined;
};
// A tick that is asked for from a microtask comes once they have all drained.
const endAfterMicrotasks = (): void => process.nextTick(endTurn);

/** To be called as a run is handed an outcome. */
export function beginTurn(run: Claim): void {
  current = run;
  settled.then(endAfterMicrotasks);
}

/** To be called when a workflow's body calls a step or ends. */
export function noteAwake(run: Claim): void {
  if (current && current !== run) warnOfSharing(run.workflow, "was woken by a step of another run");
}
