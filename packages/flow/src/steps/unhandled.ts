import { shared } from "@reg/core/internal";

const state = shared("flow.unhandled", () => ({ expected: new WeakSet<object>(), listening: false }));

/**
 * Keeps an error that the engine hands to a workflow from ending the process when it reaches a branch that nothing
 * awaits yet, such as `sleep("1d").then(remind)` in a run that is cancelled. Replay would end the next process too.
 */
export function tolerateUnhandled<Thrown>(error: Thrown): Thrown {
  if (typeof error !== "object" || error === null) return error;
  state.expected.add(error);
  if (!state.listening) process.on("unhandledRejection", onUnhandled);
  state.listening = true;
  return error;
}

function onUnhandled(reason: unknown): void {
  if (state.expected.has(reason as object) || process.listenerCount("unhandledRejection") > 1) return;
  // Not ours, and no one else listens: step aside, so that Node does whatever it was set to do.
  process.off("unhandledRejection", onUnhandled);
  Promise.reject(reason);
  setImmediate(() => process.on("unhandledRejection", onUnhandled));
}
