import { CancelledError, TimeoutError } from "../errors.js";
import { compensate, reportBeside, warnOfUndoFailures } from "../task/compensation.js";
import { label } from "../task/definition.js";
import { plainHost } from "../task/plain-host.js";
import { deferred } from "../time/deferred.js";
import { randomUUID } from "../values/digest.js";
import type { WorkflowDefinition } from "./definition.js";
import { type Outcome, WorkflowScope } from "./workflow-scope.js";

export function workflowTimeout({ name }: WorkflowDefinition): TimeoutError {
  return new TimeoutError(`${label("Workflow", name)} did not finish within its timeout.`);
}

/** Runs a workflow with no engine. `signal` is that of the task that called it, if one did. */
export async function runInMemory(
  definition: WorkflowDefinition,
  self: unknown,
  input: unknown,
  signal: AbortSignal | undefined,
): Promise<unknown> {
  signal?.throwIfAborted();
  const { name, timeout, body } = definition;
  const { clock } = plainHost;
  const ended = deferred();
  const scope = new WorkflowScope(plainHost, self, { id: randomUUID(), workflow: name, input }, ended.resolve);
  const timeOut = (): void => scope.stop(workflowTimeout(definition));
  const cancelTimeout = timeout === undefined ? undefined : clock.at(clock.now() + timeout, timeOut);
  const cancel = (): void => scope.stop(new CancelledError("The calling task was aborted.", { cause: signal?.reason }));
  signal?.addEventListener("abort", cancel);
  scope.start(body);
  await ended.promise;
  await scope.settled();
  cancelTimeout?.();
  signal?.removeEventListener("abort", cancel);
  const outcome: Outcome = scope.stoppedBy ? { ok: false, error: scope.stoppedBy } : (scope.outcome as Outcome);
  if (!outcome.ok) throw reportBeside(outcome.error, await compensate(scope, outcome.error));
  warnOfUndoFailures(scope.undoFailures);
  return outcome.value;
}
