import { CancelledError } from "../errors.js";
import { deferred } from "../time/deferred.js";
import type { Call } from "./call.js";
import type { Scope } from "./scope.js";

export interface Cohort {
  slept: boolean;
}

/** A step as its caller sees it: a promise that has not settled yet. */
export class Pending {
  readonly scope: Scope;
  /** A `join` awaits a child run. It is carried out as a task, and counts as a wait. */
  readonly kind: "task" | "sleep" | "pause" | "join";
  /** Set by the host for a task. */
  call: Call | undefined;
  /** Set by the host for a wait: stops waiting. */
  onDrop: (() => void) | undefined;
  /** What the caller gets in place of the outcome, because the scope was aborted while the step ran. */
  interruptedBy: Error | undefined;
  /** Shared by the steps that were called with nothing settling in between, as the sides of a race are. */
  readonly #cohort: Cohort;
  readonly #result = deferred<unknown>();

  constructor(scope: Scope, kind: Pending["kind"], cohort: Cohort) {
    this.#cohort = cohort;
    this.scope = scope;
    this.kind = kind;
  }

  get promise(): Promise<unknown> {
    return this.#result.promise;
  }

  /** A sleep that began together with this step has ended. */
  get mayHaveLostRace(): boolean {
    return this.#cohort.slept;
  }

  complete(value: unknown): void {
    if (!this.scope.close(this)) return;
    if (this.kind === "sleep") this.#cohort.slept = true;
    if (this.call) this.scope.noteCompleted(this.call, value);
    if (this.interruptedBy) this.#reject(this.interruptedBy);
    else this.#result.resolve(value);
  }

  fail(error: unknown): void {
    if (!this.scope.close(this)) return;
    this.scope.noteFailed(error);
    this.#reject(this.interruptedBy ?? error);
  }

  /** Ends a wait early. With no reason its promise never settles. */
  drop(reason?: Error): void {
    if (!this.scope.close(this)) return;
    this.onDrop?.();
    this.call?.abort(reason ?? new CancelledError("Nothing awaits this step any more."));
    if (reason) this.#reject(reason);
  }

  #reject(error: unknown): void {
    // `const a = this.a(); await this.b(); await a;` must not end the process when `a` fails first.
    this.promise.catch(() => {});
    this.#result.reject(error);
  }
}
