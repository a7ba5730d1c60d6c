import { Heap } from "../time/heap.js";

/** What a call waits for, when none of the user's code is at work in it. */
export type Waiting =
  | { readonly for: "backoff"; readonly until: number; readonly resumable: boolean }
  | { readonly for: "child"; readonly id: string; readonly resumable: boolean }
  /** Its own steps or handlers, or leave to start. */
  | { readonly for: "other"; readonly resumable: false };

export interface OpenCall {
  /** Undefined while it is at work. `resumable` says that a replay would bring it back to the same wait. */
  readonly waiting: Waiting | undefined;
  abandon(reason: Error): void;
}

/** Every task and handler of a run that is under way, at any depth, and whether any of them is at work. */
export class OpenCalls {
  backoffs = 0;
  /** Calls that would lose something if the run left memory. */
  inMemoryOnly = 0;
  /** Calls that wait for a child run. */
  readonly children = new Map<OpenCall, string>();
  /** Those that have not been found waiting since they last changed. */
  readonly #maybeAtWork = new Set<OpenCall>();
  readonly #waiting = new Map<OpenCall, Waiting>();
  #retries: Heap<[OpenCall, Waiting & { until: number }]> | undefined;

  get size(): number {
    return this.#maybeAtWork.size + this.#waiting.size;
  }

  /** The counts and `nextRetry` are whole only once this has been false. */
  get busy(): boolean {
    for (const call of this.#maybeAtWork) {
      const { waiting } = call;
      if (!waiting) return true;
      this.#maybeAtWork.delete(call);
      this.#waiting.set(call, waiting);
      this.#count(waiting, 1);
      if (waiting.for === "child") this.children.set(call, waiting.id);
      if (waiting.for !== "backoff") continue;
      this.#retries ??= new Heap();
      this.#retries.push(waiting.until, [call, waiting]);
    }
    return false;
  }

  get nextRetry(): number | undefined {
    for (let first = this.#retries?.peek(); first; first = this.#retries?.peek()) {
      if (this.#waiting.get(first[0]) === first[1]) return first[1].until;
      this.#retries?.pop();
    }
    return undefined;
  }

  add(call: OpenCall): void {
    this.#maybeAtWork.add(call);
  }

  /** Counts something that is no call as being at work, until `work` settles. */
  during<Result>(work: Promise<Result>): Promise<Result> {
    const call: OpenCall = { waiting: undefined, abandon() {} };
    this.add(call);
    return work.finally(() => this.delete(call));
  }

  changed(call: OpenCall): void {
    if (this.#stopWaiting(call)) this.#maybeAtWork.add(call);
  }

  delete(call: OpenCall): void {
    if (!this.#maybeAtWork.delete(call)) this.#stopWaiting(call);
  }

  abandonAll(reason: () => Error): void {
    if (this.size === 0) return;
    const error = reason();
    for (const call of [...this.#maybeAtWork, ...this.#waiting.keys()]) call.abandon(error);
  }

  #stopWaiting(call: OpenCall): boolean {
    const waiting = this.#waiting.get(call);
    if (!waiting) return false;
    this.#count(waiting, -1);
    this.children.delete(call);
    return this.#waiting.delete(call);
  }

  #count(waiting: Waiting, change: number): void {
    if (waiting.for === "backoff") this.backoffs += change;
    if (!waiting.resumable) this.inMemoryOnly += change;
  }
}
