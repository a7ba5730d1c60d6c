import { RegError } from "@reg/core";
import type { WaitRequest } from "../steps/context.js";
import { type Clock, systemClock } from "../time/clock.js";
import { Call } from "./call.js";
import type { TaskDefinition } from "./definition.js";
import type { Pending } from "./pending.js";
import type { Scope } from "./scope.js";
import { Secrets } from "./secrets.js";

/** Starts and awaits the runs of `startChild`. */
export interface ChildRuns {
  start(workflow: unknown, input: unknown, id: string): Promise<void>;
  result(id: string, signal: AbortSignal): Promise<unknown>;
}

/** Carries out the steps that a body asks for: in memory, or against a journal. */
export interface Host {
  readonly clock: Clock;
  readonly secrets: Secrets;
  /** Undefined when there is no engine. */
  readonly children: ChildRuns | undefined;
  /** Runs a task, and settles `pending` with its outcome. */
  call(pending: Pending, task: TaskDefinition, self: unknown, args: unknown[]): void;
  wait(pending: Pending, request: WaitRequest): void;
  patched(id: string): boolean;
  /** Asks for `scope.releaseStalled()` to be called once microtasks have drained. */
  watchStall(scope: Scope): void;
}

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
  call(pending, task, self, args) {
    const call = new Call(this, pending.scope, task, self, args);
    pending.call = call;
    call.run().then(
      (value) => pending.complete(value),
      (error) => pending.fail(error),
    );
  },
  wait(pending, request) {
    if (request.kind === "pause") pending.fail(needsEngine("pause()"));
    else pending.onDrop = this.clock.at(request.until, () => pending.complete(undefined));
  },
  patched: () => true,
  watchStall(scope) {
    setImmediate(() => scope.releaseStalled());
  },
};
