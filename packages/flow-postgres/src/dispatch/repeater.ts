/** Does a chore at an interval, never twice at once, and goes on after a failure. */
export class Repeater {
  readonly #interval: () => number;
  readonly #chore: () => Promise<void>;
  readonly #onError: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #again = false;
  #stopped = false;

  constructor(interval: () => number, chore: () => Promise<void>, onError: (error: unknown) => void) {
    this.#interval = interval;
    this.#chore = chore;
    this.#onError = onError;
  }

  /** Does it now, or as soon as the round that is under way has ended. */
  now(): void {
    clearTimeout(this.#timer);
    if (this.#running) this.#again = true;
    else if (!this.#stopped) this.#running = this.#round();
  }

  /** Does it after the interval. */
  later(): void {
    clearTimeout(this.#timer);
    const wait = this.#again ? 0 : Math.min(this.#interval(), 2 ** 31 - 1);
    this.#again = false;
    if (!this.#stopped) this.#timer = setTimeout(() => this.now(), wait);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    await this.#running;
  }

  async #round(): Promise<void> {
    await this.#chore().catch((error) => this.#stopped || this.#onError(error));
    this.#running = undefined;
    this.later();
  }
}
