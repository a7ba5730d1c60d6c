const MOST_RUNS = 1_000;
/** In characters of their journals, which is roughly what a run holds on to. */
const MOST_SIZE = 64 * 1024 * 1024;

export interface WaitingRun {
  /** Leaves memory, unless it has woken in the meantime. */
  leave(): void;
}

/** The runs that could leave memory, and stay so that their next wake needs no replay. The longest asleep goes first. */
export class WaitingRuns {
  readonly #sizes = new Map<WaitingRun, number>();
  #size = 0;

  add(run: WaitingRun, size: number): void {
    this.delete(run);
    this.#sizes.set(run, size);
    this.#size += size;
    for (const oldest of this.#sizes.keys()) {
      if (oldest === run || (this.#sizes.size <= MOST_RUNS && this.#size <= MOST_SIZE)) return;
      this.delete(oldest);
      oldest.leave();
    }
  }

  delete(run: WaitingRun): void {
    this.#size -= this.#sizes.get(run) ?? 0;
    this.#sizes.delete(run);
  }

  clear(): void {
    for (const run of [...this.#sizes.keys()]) {
      this.delete(run);
      run.leave();
    }
  }
}
