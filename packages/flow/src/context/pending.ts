import type { Call } from "../task/call.js";
import { deferred } from "../time/deferred.js";
import type { Scope } from "./scope.js";

/** A step as its caller sees it: a promise that has not settled yet. */
export class Pending {
  readonly scope: Scope;
  readonly kind: "task" | "sleep" | "pause";
  /** Set by the host for a task. */
  call: Call | undefined;
  /** Set by the host for a wait: stops waiting. */
  onDrop: (() => void) | undefined;
  /** What the caller gets in place of the outcome, because the scope was aborted while the step ran. */
  interruptedBy: Error | undefined;
  readonly #result = deferred<unknown>();

  constructor(scope: Scope, kind: Pending["kind"]) {
    this.scope = scope;
    this.kind = kind;
  }

  get promise(): Promise<unknown> {
    return this.#result.promise;
  }

  complete(value: unknown): void {
    if (!this.scope.close(this)) return;
    if (this.call) this.scope.noteCompleted(this.call, value);
    if (this.interruptedBy) this.#reject(this.interruptedBy);
    else this.#result.resolve(value);
  }

  fail(error: unknown): void {
    if (this.scope.close(this)) this.#reject(this.interruptedBy ?? error);
  }

  /** Ends a wait early. With no reason its promise never settles. */
  drop(reason?: Error): void {
    if (!this.scope.close(this)) return;
    this.onDrop?.();
    if (reason) this.#reject(reason);
  }

  #reject(error: unknown): void {
    // `const a = this.a(); await this.b(); await a;` must not end the process when `a` fails first.
    this.promise.catch(() => {});
    this.#result.reject(error);
  }
}
