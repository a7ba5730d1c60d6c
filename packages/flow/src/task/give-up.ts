import { RegError } from "@reg/core";
import type { Attempt } from "./attempt.js";
import type { Call, Failure } from "./call.js";
import { undoFailure } from "./compensation.js";
import { defineHandler } from "./definition.js";

/** Whether the task did its work and can undo it as a unit, as if it had completed. */
export function isCompensable({ task }: Call, failure: Failure): boolean {
  return failure.unstorable === true && task.compensate !== undefined;
}

/** Cleans up after a call that has failed for good, and gives what could not be undone. */
export async function undoFailedCall(call: Call, attempt: Attempt, failure: Failure, error: unknown): Promise<Error[]> {
  const { task, self } = call;
  const failures: Error[] = [];
  const perform = async (role: "rollback" | "compensate", args: unknown[]): Promise<void> => {
    const handler = defineHandler(task, role, self);
    if (!handler) return;
    await attempt.awaitBody();
    try {
      await call.handler(role, handler, args, error).perform();
    } catch (thrown) {
      failures.push(undoFailure(role, task.name, thrown));
    }
  };
  if (isCompensable(call, failure)) {
    if ("result" in failure || call.recordedHandler("compensate") === "ended") {
      await perform("compensate", [failure.result, ...call.argsAsCalled]);
      return failures;
    }
    const lost = new RegError("JOURNAL_MISMATCH", "its result could not be stored, and was lost in a restart.");
    failures.push(undoFailure("compensate", task.name, lost));
  }
  await perform("rollback", call.args);
  return failures;
}
