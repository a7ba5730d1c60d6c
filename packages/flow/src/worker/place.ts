import { deferred } from "../time/deferred.js";
import type { Semaphore } from "../time/semaphore.js";

/** A run's hold on one of the engine's `concurrency` places, which it gives up whenever it only waits. */
export class Place {
  held = false;
  readonly #places: Semaphore;
  readonly #freed = deferred();
  #leave: (() => void) | undefined;

  constructor(places: Semaphore) {
    this.#places = places;
  }

  /** Resolves the first time it is given up. */
  get freed(): Promise<void> {
    return this.#freed.promise;
  }

  /** True if it is held now. Otherwise `onHeld` is called when it is. */
  take(onHeld: () => void): boolean {
    let waited = false;
    this.#leave ??= this.#places.acquire(() => {
      this.held = true;
      if (waited) onHeld();
    });
    waited = true;
    return this.held;
  }

  free(): void {
    this.#leave?.();
    this.#leave = undefined;
    this.held = false;
    this.#freed.resolve();
  }
}
