import { shared } from "@reg/core/internal";

const state = shared("flow.unhandled", () => ({ expected: new WeakSet<object>(), listening: false }));

/**
 * Keeps an error that the engine hands to a workflow from ending the process when it reaches a branch that nothing
 * awaits yet, such as `sleep("1d").then(remind)` in a run that is cancelled. Replay would end the next process too.
 */
export function tolerateUnhandled<Thrown>(error: Thrown): Thrown {
  if (typeof error !== "object" || error === null) return error;
  state.expected.add(error);
  if (!state.listening) process.on("unhandledRejection", onUnhandled).on("removeListener", onRemoved);
  state.listening = true;
  return error;
}

/** A `process.once` listener is removed just before it is called, so the count of listeners does not show it. */
let heardOnce = false;

function onRemoved(event: string | symbol, listener: unknown): void {
  if (event !== "unhandledRejection" || listener === onUnhandled) return;
  heardOnce = true;
  // Node reports rejections only once the microtasks have drained, so a plain `off` is forgotten by then.
  queueMicrotask(() => {
    heardOnce = false;
  });
}

function onUnhandled(reason: unknown): void {
  const heard = heardOnce || process.listenerCount("unhandledRejection") > 1;
  heardOnce = false;
  if (heard || state.expected.has(reason as object)) return;
  // Not ours, and no one else listens: step aside, so that Node does whatever it was set to do.
  process.off("unhandledRejection", onUnhandled);
  Promise.reject(reason);
  setImmediate(() => process.on("unhandledRejection", onUnhandled));
}
