import type { Context, RunContext, TaskContext, Wait, WaitRequest } from "../steps/context.js";
import { Snapshot } from "../values/snapshot.js";
import type { Call } from "./call.js";
import { undoFailuresOf } from "./compensation.js";
import type { TaskDefinition } from "./definition.js";
import { type Cohort, Pending } from "./pending.js";
import type { Host } from "./plain-host.js";

/** A body with the steps it has called: those still open, and those that may have to be compensated. */
export abstract class Scope implements Context {
  abstract readonly self: unknown;
  abstract readonly task: TaskContext | undefined;
  abstract readonly run: RunContext | undefined;
  readonly host: Host;
  abortReason: Error | undefined;
  /** Open steps that are tasks. */
  runningTasks = 0;
  // Most bodies call nothing and never ask for their signal, so everything below is made on first use.
  /** Completed tasks that have a compensation, in the order they completed. */
  compensable: Call[] | undefined;
  /** Rollbacks and compensations that failed inside tasks that it called. */
  undoFailures: Error[] | undefined;
  open: Set<Pending> | undefined;
  #cohort: Cohort | undefined;
  #controller: AbortController | undefined;
  #occurrences: Map<string, number> | undefined;
  #onSettled: (() => void)[] | undefined;
  #onStall: Set<() => void> | undefined;

  constructor(host: Host) {
    this.host = host;
  }

  get expired(): boolean {
    return false;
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
    this.host.call(pending, task, self, args);
    return pending.promise;
  }

  wait(request: WaitRequest): Wait {
    const pending = this.#track(request.kind);
    if (this.abortReason) pending.drop(this.abortReason);
    else this.host.wait(pending, request);
    if (this.#onStall?.size) this.host.watchStall(this);
    return pending;
  }

  /** Counts the calls that share `name` in this body, from 1. */
  nextOccurrence(name: string): number {
    this.#occurrences ??= new Map();
    const count = (this.#occurrences.get(name) ?? 0) + 1;
    this.#occurrences.set(name, count);
    return count;
  }

  /** Takes a step off the open list. False if it was not on it. */
  close(pending: Pending): boolean {
    if (!this.open?.delete(pending)) return false;
    this.#cohort = undefined;
    if (pending.kind === "task" && --this.runningTasks === 0) {
      for (const resolve of this.#onSettled?.splice(0) ?? []) resolve();
      if (this.#onStall?.size) this.host.watchStall(this);
    }
    return true;
  }

  noteCompleted(call: Call, result: unknown): void {
    if (!call.compensator) return;
    call.result = new Snapshot(result);
    this.compensable ??= [];
    this.compensable.push(call);
  }

  /** Keeps what a failed task could not undo, since its error may be caught, or be the second of two. */
  noteFailed(error: unknown): void {
    for (const failure of undoFailuresOf(error)) {
      this.undoFailures ??= [];
      this.undoFailures.push(failure);
    }
  }

  /** Aborts the running tasks and rejects the waits. The tasks' callers get `reason` once each has ended. */
  abort(reason: Error): void {
    if (this.abortReason) return;
    this.abortReason = reason;
    for (const pending of [...(this.open ?? [])]) {
      if (pending.kind !== "task") pending.drop(reason);
      pending.interruptedBy = reason;
      pending.call?.abort(reason);
    }
    this.#controller?.abort(reason);
  }

  /** Aborts the signal alone, when the run is taken from this process. What the body awaits never settles. */
  abandon(reason: Error): void {
    this.#controller ??= new AbortController();
    this.#controller.abort(reason);
  }

  dropWaits(): void {
    for (const pending of this.open ?? []) if (pending.kind !== "task") pending.drop();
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

  #track(kind: Pending["kind"]): Pending {
    this.#cohort ??= { slept: false };
    const pending = new Pending(this, kind, this.#cohort);
    this.open ??= new Set();
    this.open.add(pending);
    return pending;
  }
}
