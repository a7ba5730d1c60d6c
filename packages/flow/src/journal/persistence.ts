import { never } from "../time/deferred.js";

const FIRST_DELAY = 50;
const LONGEST_DELAY = 2_000;

/** Tries storage again until it works, since its failure is no fault of a task's. In real time, whatever the clock. */
export class Persistence {
  readonly #onError: (error: unknown) => void;
  #timers: Set<NodeJS.Timeout> | undefined;
  #stopped = false;

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError;
  }

  /** Never settles once stopped. An error that is `hopeless` is thrown. */
  async keepTrying<T>(work: () => Promise<T>, hopeless?: (error: unknown) => boolean): Promise<T> {
    for (let delay = FIRST_DELAY; !this.#stopped; delay = Math.min(delay * 2, LONGEST_DELAY)) {
      try {
        return await work();
      } catch (error) {
        if (this.#stopped) break;
        if (hopeless?.(error)) throw error;
        this.#onError(error);
      }
      await new Promise<void>((resolve) => {
        const timer = setTimeout(() => {
          this.#timers?.delete(timer);
          resolve();
        }, delay);
        this.#timers = (this.#timers ?? new Set()).add(timer);
      });
    }
    return never();
  }

  stop(): void {
    this.#stopped = true;
    for (const timer of this.#timers ?? []) clearTimeout(timer);
  }
}
