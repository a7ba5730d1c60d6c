import { CancelledError } from "../errors.js";
import { observe } from "../steps/listeners.js";
import { deferred } from "../time/deferred.js";
import type { Compensable } from "./compensation.js";

/** Shared by the steps that were called with nothing settling in between, as the sides of a race are. */
export interface Siblings {
  sleepEnded: boolean;
  pauseEnded: boolean;
}

/** The body that called a step. */
export interface Caller {
  /** Open steps that are tasks. */
  readonly runningTasks: number;
  /** Takes a step off the open list. False if it was not on it. */
  close(pending: Pending): boolean;
  noteCompleted(task: Compensable): void;
  noteFailed(error: unknown): void;
}

/** The work behind a task's step. */
export interface Work {
  abort(reason: Error): void;
  /** How to undo the work, if it can be. */
  compensable(result: unknown, position: number): Compensable | undefined;
}

const ignore = (): void => {};

/** A step as its caller sees it: a promise that has not settled yet. */
export class Pending {
  readonly caller: Caller;
  /** A `join` awaits a child run. It is carried out as a task, and counts as a wait. */
  readonly kind: "task" | "sleep" | "pause" | "join";
  readonly siblings: Siblings;
  open = true;
  /** Set by the host for a task. */
  work: Work | undefined;
  /** Set by the host for a wait: stops waiting. */
  onDrop: (() => void) | undefined;
  /** What the caller gets in place of the outcome, because the scope was aborted while the step ran. */
  interruptedBy: Error | undefined;
  readonly #result = deferred<unknown>();

  constructor(caller: Caller, kind: Pending["kind"], siblings: Siblings) {
    this.caller = caller;
    this.kind = kind;
    this.siblings = siblings;
  }

  get promise(): Promise<unknown> {
    return this.#result.promise;
  }

  /** `position` is that of the outcome in the journal, if there is one. */
  complete(value: unknown, position = 0): void {
    if (!this.caller.close(this)) return;
    if (this.kind === "sleep") this.siblings.sleepEnded = true;
    if (this.kind === "pause") this.siblings.pauseEnded = true;
    const compensable = this.work?.compensable(value, position);
    if (compensable) this.caller.noteCompleted(compensable);
    if (this.interruptedBy) this.#reject(this.interruptedBy);
    else this.#result.resolve(value);
  }

  fail(error: unknown): void {
    if (!this.caller.close(this)) return;
    this.caller.noteFailed(error);
    this.#reject(this.interruptedBy ?? error);
  }

  /** Ends a wait early. With no reason its promise never settles. */
  drop(reason?: Error): void {
    if (!this.caller.close(this)) return;
    this.onDrop?.();
    this.work?.abort(reason ?? new CancelledError("Nothing awaits this step any more."));
    if (reason) this.#reject(reason);
  }

  #reject(error: unknown): void {
    // `const a = this.a(); await this.b(); await a;` must not end the process when `a` fails first.
    observe(this.promise, ignore, ignore);
    this.#result.reject(error);
  }
}
