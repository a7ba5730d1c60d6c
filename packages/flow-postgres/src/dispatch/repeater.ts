/** Does a chore at an interval, never twice at once, and goes on after a failure. */
export class Repeater {
  readonly #interval: number;
  readonly #chore: () => Promise<void>;
  readonly #onError: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #again = false;
  #stopped = false;

  constructor(interval: number, chore: () => Promise<void>, onError: (error: unknown) => void) {
    this.#interval = Math.min(interval, 2 ** 31 - 1);
    this.#chore = chore;
    this.#onError = onError;
  }

  /** Does it now, or as soon as the round that is under way has ended. */
  now(): void {
    clearTimeout(this.#timer);
    if (this.#running) this.#again = true;
    else if (!this.#stopped) this.#running = this.#round();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#timer);
    await this.#running;
  }

  async #round(): Promise<void> {
    await this.#chore().catch(this.#onError);
    this.#running = undefined;
    if (!this.#stopped) this.#timer = setTimeout(() => this.now(), this.#again ? 0 : this.#interval);
    this.#again = false;
  }
}
