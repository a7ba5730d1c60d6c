import type { Store, Write, WriteResult } from "../backends/contract.js";

/** Has something to write. It is asked what only when the commit begins, so that as much as possible goes in. */
export interface WriteSource {
  take(): Write | undefined;
  done(result: WriteResult): void;
  failed(error: unknown): void;
}

/** How long the start of a step waits for a commit that it can share. A quick step ends first, and needs none. */
const LAZY_DELAY = 25;

/** Puts the writes of all runs that are made in one turn of the event loop into one commit. */
export class Committer {
  readonly #store: Store;
  #urgent = new Set<WriteSource>();
  readonly #lazy = new Set<WriteSource>();
  #lazyTimer: NodeJS.Timeout | undefined;
  #flushing = false;
  readonly #draining: (() => void)[] = [];

  constructor(store: Store) {
    this.#store = store;
  }

  get idle(): boolean {
    return !this.#flushing;
  }

  soon(source: WriteSource): void {
    this.#lazy.delete(source);
    this.#urgent.add(source);
    if (!this.#flushing) this.#next();
  }

  eventually(source: WriteSource): void {
    if (this.#urgent.has(source)) return;
    this.#lazy.add(source);
    this.#lazyTimer ??= setTimeout(() => {
      this.#lazyTimer = undefined;
      for (const waiting of this.#lazy) this.soon(waiting);
    }, LAZY_DELAY);
  }

  commit(write: Write): Promise<WriteResult> {
    return new Promise((done, failed) => this.soon({ take: () => write, done, failed }));
  }

  /** Writes all that is waiting, once. */
  async drain(): Promise<void> {
    while (this.#flushing || this.#lazy.size > 0) {
      for (const waiting of this.#lazy) this.soon(waiting);
      await new Promise<void>((resolve) => this.#draining.push(resolve));
    }
    clearTimeout(this.#lazyTimer);
  }

  #next(): void {
    this.#flushing = this.#urgent.size > 0;
    if (this.#flushing) setImmediate(this.#flush);
    else while (this.#draining.length > 0) this.#draining.shift()?.();
  }

  // Callbacks, because this runs for every step, and each promise is dear where AsyncLocalStorage needs hooks.
  readonly #flush = (): void => {
    const sources: WriteSource[] = [];
    const batch: Write[] = [];
    const urgent = this.#urgent;
    this.#urgent = new Set();
    for (const source of urgent) {
      const write = source.take();
      if (!write) continue;
      sources.push(source);
      batch.push(write);
    }
    const done = (results: WriteResult[]): void => {
      for (let index = 0; index < sources.length; index++) sources[index]?.done(results[index] as WriteResult);
      this.#next();
    };
    const failed = (error: unknown): void => {
      for (const source of sources) source.failed(error);
      this.#next();
    };
    try {
      if (batch.length === 0) this.#next();
      else this.#store.write(batch).then(done, failed);
    } catch (error) {
      failed(error);
    }
  };
}
