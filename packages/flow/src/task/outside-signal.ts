import { CancelledError } from "../errors.js";
import { label, type TaskDefinition } from "./definition.js";

interface Call {
  readonly task: TaskDefinition;
  abort(reason: Error): void;
}

/** One listener for all the calls that share a signal, since Node warns of a leak at the eleventh. */
const watched = new WeakMap<AbortSignal, { calls: Set<Call>; onAbort(): void }>();

/** Runs a call that its task's `signal` option can abort. */
export function untilAborted(call: Call, signal: AbortSignal, run: () => Promise<unknown>): Promise<unknown> {
  // Through the call, which may have begun in an earlier process and have things to undo.
  if (signal.aborted) call.abort(cancelled(call, signal));
  const { calls, onAbort } = watched.get(signal) ?? watch(signal);
  calls.add(call);
  return run().finally(() => {
    calls.delete(call);
    if (calls.size > 0) return;
    watched.delete(signal);
    signal.removeEventListener("abort", onAbort);
  });
}

function watch(signal: AbortSignal): { calls: Set<Call>; onAbort(): void } {
  const calls = new Set<Call>();
  const onAbort = (): void => {
    for (const call of [...calls]) call.abort(cancelled(call, signal));
  };
  signal.addEventListener("abort", onAbort);
  watched.set(signal, { calls, onAbort });
  return { calls, onAbort };
}

function cancelled({ task }: Call, { reason }: AbortSignal): CancelledError {
  return new CancelledError(`${label("Task", task.name)} was cancelled.`, { cause: reason });
}
