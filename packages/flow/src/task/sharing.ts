import { quote } from "@reg/core/internal";
import { warnOnce } from "../errors.js";
import type { Callable, Context } from "../steps/context.js";
import { label } from "./definition.js";

// A limiter that keeps callbacks in a list calls each in the context of whichever came before it. reg cannot see whose
// callback that is, only the signs that it has happened.

const ADVICE =
  "If runs share a limiter, such as a p-queue, it can make one run's task a step of another, or lose a slot. Use it inside the " +
  "task's body, around plain work that calls no task, and wrap that work in AsyncResource.bind.";

export function warnOfLateCall(task: Callable, context: Context): void {
  warnOnce("OUTSIDE_JOURNAL", task.name, () => {
    const caller = quote(context.task?.name ?? "");
    return `${label("Task", task.name)} was called from a callback of ${caller}, which has ended, so it is not recorded. ${ADVICE}`;
  });
}

export function warnOfSharing(workflow: string, sign: string): void {
  warnOnce("SHARED_BETWEEN_RUNS", workflow, () => `A run of ${quote(workflow)} ${sign}. ${ADVICE}`);
}
