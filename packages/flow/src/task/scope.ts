import {
  type Context,
  contexts,
  type Environment,
  type RunContext,
  type TaskContext,
  type Wait,
  type WaitRequest,
} from "../steps/context.js";
import { type Compensable, Compensations, undoFailuresOf } from "./compensation.js";
import type { TaskDefinition } from "./definition.js";
import { type Caller, Pending, type Siblings } from "./pending.js";
import type { Secrets } from "./secrets.js";

/** A loop that catches every error and tries again would spin for ever. After this many, its call never settles. */
export const MOST_REFUSALS = 100;

/** Carries out the steps that a body asks for: in memory, or against a journal. */
export interface Host extends Environment {
  readonly secrets: Secrets;
  /** Runs a task, and settles `pending` with its outcome. */
  call(scope: Scope, pending: Pending, task: TaskDefinition, self: unknown, args: unknown[]): void;
  wait(scope: Scope, pending: Pending, request: WaitRequest): void;
  /** Asks for `scope.releaseStalled()` to be called once microtasks have drained. */
  watchStall(scope: Scope): void;
}

/** A body with the steps it has called: those still open, and those that may have to be compensated. */
export abstract class Scope implements Context, Caller {
  abstract readonly self: unknown;
  abstract readonly task: TaskContext | undefined;
  abstract readonly run: RunContext | undefined;
  readonly host: Host;
  abortReason: Error | undefined;
  runningTasks = 0;
  // Most bodies call nothing and never ask for their signal, so everything below is made on first use.
  compensations: Compensations | undefined;
  open: Set<Pending> | undefined;
  #siblings: Siblings | undefined;
  #controller: AbortController | undefined;
  #onSettled: (() => void)[] | undefined;
  #onStall: Set<() => void> | undefined;

  constructor(host: Host) {
    this.host = host;
  }

  get expired(): boolean {
    return false;
  }

  /** Whether it has completed tasks that are still to be compensated if it fails. */
  get hasCompensable(): boolean {
    return (this.compensations?.tasks.length ?? 0) > 0;
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.abortReason) this.#controller.abort(this.abortReason);
    }
    return this.#controller.signal;
  }

  call(task: TaskDefinition, self: unknown, args: unknown[]): Promise<unknown> {
    const pending = this.#track(task.kind === "join" ? "join" : "task");
    if (pending.kind === "task") this.runningTasks++;
    else if (this.#onStall?.size) this.host.watchStall(this);
    this.host.call(this, pending, task, self, args);
    return pending.promise;
  }

  wait(request: WaitRequest): Wait {
    const pending = this.#track(request.kind);
    if (this.abortReason) pending.drop(this.abortReason);
    else this.host.wait(this, pending, request);
    if (this.#onStall?.size) this.host.watchStall(this);
    return pending;
  }

  close(pending: Pending): boolean {
    if (!this.open?.delete(pending)) return false;
    pending.open = false;
    this.#siblings = undefined;
    if (pending.kind === "task" && --this.runningTasks === 0) {
      for (const resolve of this.#onSettled?.splice(0) ?? []) resolve();
      if (this.#onStall?.size) this.host.watchStall(this);
    }
    return true;
  }

  noteCompleted(task: Compensable): void {
    this.compensations ??= new Compensations();
    this.compensations.tasks.push(task);
  }

  /** Keeps what a failed task could not undo, since its error may be caught, or be the second of two. */
  noteFailed(error: unknown): void {
    for (const failure of undoFailuresOf(error)) {
      this.compensations ??= new Compensations();
      this.compensations.failures.push(failure);
    }
  }

  /** Undoes the completed tasks, and returns all that could not be undone. */
  async compensate(cause: unknown): Promise<Error[]> {
    return this.compensations?.run(cause) ?? [];
  }

  /** Aborts the running tasks and rejects the waits. The tasks' callers get `reason` once each has ended. */
  abort(reason: Error): void {
    if (this.abortReason) return;
    this.abortReason = reason;
    this.interruptSteps(reason);
    if (this.#controller) this.abortSignal(reason);
  }

  /** With no reason their promises never settle. */
  dropWaits(reason?: Error): void {
    for (const pending of [...(this.open ?? [])]) if (pending.kind !== "task") pending.drop(reason);
  }

  /** Resolves once no task is running. */
  settled(): Promise<void> {
    if (this.runningTasks === 0) return Promise.resolve();
    return new Promise((resolve) => {
      this.#onSettled ??= [];
      this.#onSettled.push(resolve);
    });
  }

  onStall(callback: () => void): () => void {
    this.#onStall ??= new Set();
    this.#onStall.add(callback);
    this.host.watchStall(this);
    return () => this.#onStall?.delete(callback);
  }

  /** Tells the oldest listener, if the body can only wait. One at a time, since telling it may start a task. */
  releaseStalled(): boolean {
    const [callback] = this.#onStall ?? [];
    if (!callback || this.runningTasks > 0 || !this.open?.size) return false;
    this.#onStall?.delete(callback);
    if (this.#onStall?.size) this.host.watchStall(this);
    callback();
    return true;
  }

  protected interruptSteps(reason: Error): void {
    for (const pending of [...(this.open ?? [])]) {
      if (pending.kind !== "task") pending.drop(reason);
      pending.interruptedBy = reason;
      pending.work?.abort(reason);
    }
  }

  /** Under an engine the signal's listeners are part of this body, so that no task of theirs runs unrecorded. */
  protected abortSignal(reason: Error): void {
    this.#controller ??= new AbortController();
    const controller = this.#controller;
    if (this.host.children) contexts.run(this, () => controller.abort(reason));
    else controller.abort(reason);
  }

  #track(kind: Pending["kind"]): Pending {
    this.#siblings ??= { sleepEnded: false, pauseEnded: false };
    const pending = new Pending(this, kind, this.#siblings);
    this.open ??= new Set();
    this.open.add(pending);
    return pending;
  }
}
