import type { FinalState } from "../backends/contract.js";
import { CancelledError } from "../errors.js";
import type { StoredOutcome } from "../journal/entry.js";
import { reportBeside, warnOfUndoFailures } from "../task/compensation.js";
import { label } from "../task/definition.js";
import { encode, encodeThrown, type Json } from "../values/encode.js";
import type { Outcome } from "../workflow/workflow-scope.js";
import { type Body, cancellation } from "./body.js";

export interface Concluding {
  /** A cancellation has been asked for. */
  readonly cancelling: boolean;
  /** The body's tasks have all ended. */
  beginUndoing(): void;
  /** Resolves false when the store refuses, because a cancellation came first. */
  finish(state: FinalState, outcome: StoredOutcome): Promise<boolean>;
}

/** Takes a run from the end of its body to its final state: lets its tasks end, compensates, and stores the outcome. */
export async function conclude(run: Concluding, body: Body, ending: Outcome): Promise<void> {
  const { scope, host } = body;
  const { mask } = host.secrets;
  const result = encodeResult(body, ending);
  const failedFirst = "error" in result && (scope.failedFirst || !scope.stoppedBy);
  if ("error" in result && (scope.runningTasks > 0 || scope.hasCompensable)) await body.recordEnd(result.error);
  if (scope.runningTasks > 0) await scope.settled();
  run.beginUndoing();
  const failures: Error[] = [];
  for (let refused = false; ; refused = true) {
    const cancelled = refused || run.cancelling;
    if (cancelled || body.stopped) await body.stop("cancel");
    if (!scope.stoppedBy && "value" in result) {
      warnOfUndoFailures(scope.compensations?.failures, mask);
      if (await run.finish("completed", result)) return;
      continue;
    }
    const cause = failedFirst ? result.error : scope.stoppedBy;
    if (scope.hasCompensable) await body.recordEnd(cause);
    failures.push(...(await scope.compensate(cause)));
    const error = cancelled && !(cause instanceof CancelledError) ? cancellation(cause) : cause;
    const outcome: StoredOutcome = {
      error: encodeThrown(reportBeside(error, failures), mask),
      compensationErrors: failures.length > 0 ? encodeThrown(failures, mask) : undefined,
      resumes: cancelled ? undefined : host.waits.takeUnused(),
    };
    if (await run.finish(cancelled ? "cancelled" : "failed", outcome)) return;
  }
}

function encodeResult({ definition }: Body, ending: Outcome): { value: Json } | { error: unknown } {
  if (!ending.ok) return { error: ending.error };
  try {
    return { value: encode(ending.value, () => `${label("Workflow", definition.name)}: the result`) };
  } catch (error) {
    return { error };
  }
}
