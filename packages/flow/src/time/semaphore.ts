/** A number of permits, handed out first come, first served. */
export class Semaphore {
  #free: number;
  #onFree: (() => void) | undefined;
  readonly #waiting = new Set<() => void>();

  constructor(permits: number) {
    this.#free = permits;
  }

  get free(): number {
    return this.#free;
  }

  /** Calls back whenever a permit is given up that nobody waits for, while none was free. There is one listener. */
  onFree(listener: () => void): void {
    this.#onFree = listener;
  }

  /** Calls back when the permit is held: at once, if one is free. Returns a function that gives it, or the wait, up. */
  acquire(onHeld: () => void): () => void {
    let state: "waiting" | "held" | "released" = "waiting";
    const grant = (): void => {
      state = "held";
      onHeld();
    };
    if (this.#free > 0) {
      this.#free--;
      grant();
    } else {
      this.#waiting.add(grant);
    }
    return () => {
      const held = state === "held";
      state = "released";
      this.#waiting.delete(grant);
      if (!held) return;
      const [next] = this.#waiting;
      if (next && this.#waiting.delete(next)) next();
      else if (this.#free++ === 0) this.#onFree?.();
    };
  }
}
