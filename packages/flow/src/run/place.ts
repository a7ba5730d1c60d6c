import { type Deferred, deferred } from "../time/deferred.js";
import type { Semaphore } from "../time/semaphore.js";

/** A run's hold on one of the engine's `concurrency` places, which it gives up whenever it only waits. */
export class Place {
  readonly #places: Semaphore;
  readonly #freed = deferred();
  #state: "none" | "queued" | "held" | "exempt" = "none";
  #leave: (() => void) | undefined;
  #granted: Deferred<void> | undefined;

  constructor(places: Semaphore) {
    this.#places = places;
  }

  /** Resolves the first time it is given up. */
  get freed(): Promise<void> {
    return this.#freed.promise;
  }

  get queued(): boolean {
    return this.#state === "queued";
  }

  /** Undefined if the run may work now. Otherwise it resolves when it may. */
  take(): Promise<void> | undefined {
    if (this.#state === "none") {
      this.#state = "queued";
      this.#leave = this.#places.acquire(() => this.#grant("held"));
    }
    if (this.#state !== "queued") return undefined;
    this.#granted ??= deferred();
    return this.#granted.promise;
  }

  /** From now on the run needs no place. One that it has, it keeps until it waits. */
  exempt(): void {
    if (this.#state === "queued") this.#leave?.();
    this.#grant("exempt");
  }

  free(): void {
    if (this.#state !== "exempt") this.#state = "none";
    this.#leave?.();
    this.#leave = this.#granted = undefined;
    this.#freed.resolve();
  }

  #grant(state: "held" | "exempt"): void {
    this.#state = state;
    this.#granted?.resolve();
    this.#granted = undefined;
  }
}
