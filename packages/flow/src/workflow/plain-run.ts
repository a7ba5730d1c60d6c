import { CancelledError, TimeoutError, withoutStack } from "../errors.js";
import { reportBeside, warnOfUndoFailures } from "../task/compensation.js";
import { label } from "../task/definition.js";
import { plainHost } from "../task/plain-host.js";
import { StoppableClock } from "../time/clock.js";
import { deferred } from "../time/deferred.js";
import { randomUUID } from "../values/digest.js";
import type { WorkflowDefinition } from "./definition.js";
import { BODY_GRACE, type Outcome, WorkflowScope } from "./workflow-scope.js";

export function workflowTimeout({ name }: WorkflowDefinition): TimeoutError {
  return withoutStack(new TimeoutError(`${label("Workflow", name)} did not finish within its timeout.`));
}

/** Runs a workflow with no engine. `signal` is that of the task that called it, if one did. */
export async function runInMemory(
  definition: WorkflowDefinition,
  self: unknown,
  input: unknown,
  signal: AbortSignal | undefined,
): Promise<unknown> {
  signal?.throwIfAborted();
  const { name, timeout, cleanupTimeout, body } = definition;
  const clock = new StoppableClock(plainHost.clock);
  const ended = deferred();
  const scope = new WorkflowScope(plainHost, self, { id: randomUUID(), workflow: name, input }, ended.resolve);
  const stop = (reason: Error): void => {
    if (scope.stoppedBy) return;
    scope.stop(reason, cleanupTimeout !== 0);
    if (cleanupTimeout === undefined) return;
    clock.at(clock.now() + cleanupTimeout, () => scope.endCleanup());
    clock.at(clock.now() + cleanupTimeout + BODY_GRACE, () => scope.giveUp());
  };
  if (timeout !== undefined) clock.at(clock.now() + timeout, () => stop(workflowTimeout(definition)));
  const cancel = (): void => stop(new CancelledError("The calling task was aborted.", { cause: signal?.reason }));
  signal?.addEventListener("abort", cancel);
  scope.start(body);
  await ended.promise;
  await scope.settled();
  clock.stop();
  signal?.removeEventListener("abort", cancel);
  const outcome: Outcome = scope.stoppedBy ? { ok: false, error: scope.stoppedBy } : (scope.outcome as Outcome);
  if (!outcome.ok) throw reportBeside(outcome.error, await scope.compensate(outcome.error));
  warnOfUndoFailures(scope.compensations?.failures);
  return outcome.value;
}
