import { RegError } from "@reg/core";
import { systemClock } from "../time/clock.js";
import { Call } from "./call.js";
import type { Host } from "./scope.js";
import { Secrets } from "./secrets.js";

export function needsEngine(what: string): RegError {
  return new RegError(
    "NEEDS_ENGINE",
    `${what} needs an engine. Start the workflow with engine.start() or engine.run() instead of calling it.`,
  );
}

/** The host of plain calls: nothing is recorded, so no result goes to an output storage. */
export const plainHost: Host = {
  clock: systemClock,
  secrets: Secrets.unmasked(),
  children: undefined,
  call(scope, pending, task, self, args) {
    const call = new Call(this, scope, task, self, args);
    pending.work = call;
    call.run().then(
      (value) => pending.complete(value),
      (error) => pending.fail(error),
    );
  },
  wait(_scope, pending, request) {
    if (request.kind === "pause") pending.fail(needsEngine("pause()"));
    else pending.onDrop = this.clock.at(request.until, () => pending.complete(undefined));
  },
  patched: () => true,
  watchStall(scope) {
    setImmediate(() => scope.releaseStalled());
  },
};
