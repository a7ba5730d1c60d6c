import { CancelledError, withoutStack } from "../errors.js";
import {
  activeContext,
  type Callable,
  type Context,
  contexts,
  type Environment,
  type RunContext,
  type TaskContext,
  type Wait,
  type WaitRequest,
} from "../steps/context.js";
import { isWatched, listenFor, observe } from "../steps/listeners.js";
import { tolerateUnhandled } from "../steps/unhandled.js";
import { deferred, refusal } from "../time/deferred.js";
import { MOST_REFUSALS } from "./scope.js";

/** Part of a body, with a `this` of its own. Its steps are the body's. */
export class InnerContext implements Context {
  readonly self: unknown;
  readonly #outer: Context;

  constructor(outer: Context, self: unknown) {
    this.#outer = outer;
    this.self = self;
  }

  get host(): Environment {
    return this.#outer.host;
  }

  get task(): TaskContext | undefined {
    return this.#outer.task;
  }

  get run(): RunContext | undefined {
    return this.#outer.run;
  }

  get expired(): boolean {
    return this.#outer.expired;
  }

  call(task: Callable, self: unknown, args: unknown[]): Promise<unknown> {
    return this.#outer.call(task, self, args);
  }

  wait(request: WaitRequest): Wait {
    return this.#outer.wait(request);
  }

  onStall(callback: () => void): () => void {
    return this.#outer.onStall(callback);
  }
}

/**
 * The branches of a group. Once stopped they are treated as a cancelled workflow is, except that running tasks are
 * left to finish: what each awaits rejects, and it may call tasks to clean up but cannot wait again.
 */
class BranchContext extends InnerContext {
  #reason: Error | undefined;
  #refused = 0;
  readonly #waits = new Set<Wait>();

  stop(reason: Error): void {
    this.#reason = reason;
    for (const wait of this.#waits) wait.drop(reason);
  }

  override call(task: Callable, self: unknown, args: unknown[]): Promise<unknown> {
    const called = super.call(task, self, args);
    if (this.#reason) return called;
    const seen = called.then((value) => (this.#reason ? Promise.reject(this.#reason) : value));
    seen.catch(() => {});
    return seen;
  }

  override wait(request: WaitRequest): Wait {
    // A loop that catches every error would spin for ever. Left to wait, it no longer holds the group up.
    if (this.#reason && ++this.#refused <= MOST_REFUSALS) return { promise: refusal(this.#reason), drop() {} };
    const wait = super.wait(request);
    const forget = (): boolean => this.#waits.delete(wait);
    this.#waits.add(wait);
    observe(wait.promise, forget, forget);
    return wait;
  }
}

/** Branches that fail together: after the first failure none starts, and `done` rejects once they are at rest. */
export class Group {
  readonly #context: BranchContext | undefined;
  readonly #done = deferred();
  readonly #adopted: (() => void)[] = [];
  #running = 0;
  #failure: { error: unknown } | undefined;
  #stopWatching: (() => void) | undefined;

  constructor() {
    const outer = activeContext();
    this.#context = outer && new BranchContext(outer, outer.self);
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Starts a branch. `then` gets its value, and may start more. */
  start<T>(branch: (self: unknown) => T | PromiseLike<T>, then: (value: T) => void): void {
    if (this.#failure) return;
    this.#running++;
    const run = async (): Promise<void> => {
      try {
        const value = await branch(this.#context?.self);
        if (!this.#failure) then(value);
      } catch (error) {
        this.#fail(error);
      }
      // A branch that threw before its first await must not end the group while others are still being started.
      if (this.#running === 1) await undefined;
      if (--this.#running === 0) this.#finish();
    };
    if (this.#context) contexts.run(this.#context, run);
    else run();
  }

  /** For a promise that was passed in. Once the group has failed, a pause among those no longer counts as awaited. */
  adopt(branch: unknown): unknown {
    if (!isWatched(branch)) return branch;
    return new Promise((resolve, reject) => {
      this.#adopted.push(
        listenFor(
          branch,
          (value) => resolve(value),
          (error) => reject(error),
        ),
      );
    });
  }

  done(): Promise<void> {
    if (this.#running === 0) this.#finish();
    return this.#done.promise;
  }

  #fail(error: unknown): void {
    if (this.#failure) return;
    this.#failure = { error };
    for (const stopListening of this.#adopted) stopListening();
    const reason = withoutStack(new CancelledError("A branch beside this one failed.", { cause: error }));
    this.#context?.stop(tolerateUnhandled(reason));
    // A promise that was passed in, or awaited from outside the group, may be a wait that cannot be stopped from here.
    this.#stopWatching = this.#context?.onStall(() => this.#finish());
  }

  #finish(): void {
    this.#stopWatching?.();
    if (this.#failure) this.#done.reject(this.#failure.error);
    else this.#done.resolve();
  }
}
