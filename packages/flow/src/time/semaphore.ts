/** A number of permits, handed out first come, first served. */
export class Semaphore {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(permits: number) {
    this.#free = permits;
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
      else this.#free++;
    };
  }
}
