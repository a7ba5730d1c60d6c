/** Time as the engine sees it. The test kit has one that can skip ahead. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /**
   * Calls back once `now()` has reached `time`, and never synchronously. Returns a function that cancels. A caller
   * that has just read the clock may pass that on, since reading it is a tenth of the cost of a call with a timeout.
   */
  at(time: number, callback: () => void, now?: number): () => void;
}

// Short legs keep clear of setTimeout's 2^31 ms limit, and notice a machine that slept or a clock that was set.
const LONGEST_LEG = 60_000;

const legTo = (time: number, now: number): number => Math.max(0, Math.min(time - now, LONGEST_LEG));

export const systemClock: Clock = {
  now: () => Date.now(),
  at(time, callback, now = Date.now()) {
    const check = (): void => {
      if (Date.now() >= time) callback();
      else timer = setTimeout(check, legTo(time, Date.now()));
    };
    let timer = setTimeout(check, legTo(time, now));
    return () => clearTimeout(timer);
  },
};

/** A clock whose timers can all be cancelled together. */
export class StoppableClock implements Clock {
  readonly #clock: Clock;
  #timers: Set<() => void> | undefined;
  #stopped = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now(): number {
    return this.#clock.now();
  }

  at(time: number, callback: () => void): () => void {
    if (this.#stopped) return () => {};
    this.#timers ??= new Set();
    const timers = this.#timers;
    const cancel = this.#clock.at(time, () => {
      timers.delete(cancel);
      callback();
    });
    timers.add(cancel);
    return () => {
      timers.delete(cancel);
      cancel();
    };
  }

  /** Cancels every timer, and ignores those set later. */
  stop(): void {
    this.#stopped = true;
    for (const cancel of this.#timers ?? []) cancel();
    this.#timers = undefined;
  }
}
