import { Silence } from "./failures.js";

const TICK = 50;
const LONGEST_EXTRA_AT_CLOSE = 10_000;

/** How long to wait for one thing. All times are in milliseconds. */
export interface Patience {
  /** Less than the watchdog's own timeout. */
  readonly atMost?: number | undefined;
  /** On top of that, for work that is known to take long. */
  readonly extra?: number | undefined;
  /** The wait starts again whenever this gives another value. */
  progress?(): unknown;
}

interface Wait {
  readonly patience: Patience;
  readonly fail: (error: Silence) => void;
  quiet: number;
  progress: unknown;
}

/**
 * Gives every wait for the server a deadline, with one timer for all. Time in which this process was blocked or
 * stopped does not count, since the answer may be there, unread.
 */
export class Watchdog {
  /** How many characters a millisecond a statement is expected to travel at. It falls when a large one times out. */
  speed = 250;
  #timeout: number;
  #closing = false;
  readonly #waits = new Set<Wait>();
  #timer: NodeJS.Timeout | undefined;
  #tickedAt = 0;

  constructor(timeout: number) {
    this.#timeout = timeout;
  }

  /** Rejects with `Silence` at the deadline. It does not stop the work. */
  guard<Result>(work: Promise<Result>, patience: Patience): Promise<Result> {
    if (!this.#timer) {
      this.#tickedAt = performance.now();
      this.#timer = setInterval(() => this.#tick(), TICK);
    } else if (this.#waits.size === 0) this.#timer.ref();
    return new Promise((resolve, fail) => {
      const wait: Wait = { patience, fail, quiet: 0, progress: undefined };
      this.#waits.add(wait);
      work.then(
        (result) => resolve(this.#end(wait, result)),
        (error) => fail(this.#end(wait, error)),
      );
    });
  }

  get isClosing(): boolean {
    return this.#closing;
  }

  /** Shortens the timeout, also for the waits that have begun. */
  beginClosing(timeout: number): void {
    this.#closing = true;
    this.#timeout = Math.min(this.#timeout, timeout);
  }

  failAll(): void {
    for (const wait of this.#waits) wait.fail(this.#end(wait, new Silence("The engine closed first.")));
  }

  #end<Outcome>(wait: Wait, outcome: Outcome): Outcome {
    if (this.#waits.delete(wait) && this.#waits.size === 0) this.#timer?.unref();
    return outcome;
  }

  #tick(): void {
    const now = performance.now();
    const passed = Math.min(now - this.#tickedAt, 2 * TICK);
    this.#tickedAt = now;
    if (this.#waits.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    for (const wait of this.#waits) {
      const { atMost = this.#timeout, extra = 0 } = wait.patience;
      const progress = wait.patience.progress?.() ?? 0;
      wait.quiet = progress === wait.progress ? wait.quiet + passed : 0;
      wait.progress = progress;
      const limit = Math.round(
        Math.min(atMost, this.#timeout) + (this.#closing ? Math.min(extra, LONGEST_EXTRA_AT_CLOSE) : extra),
      );
      if (wait.quiet >= limit) wait.fail(this.#end(wait, new Silence(`It was silent for ${limit} ms.`)));
    }
  }
}
