import { RegError } from "@reg/core";
import type { Store } from "../backends/contract.js";

/** Codes of failures that pass by themselves. */
const PASSING = ["STORE_LOCKED", "STORE_FULL", "STORE_UNAVAILABLE"];
const RETRY_AFTER = 250;

/** Waits for a run to change, without missing a change that comes between two waits. */
export class Watch {
  readonly #unwatch: () => void;
  readonly #signal: AbortSignal | undefined;
  readonly #onStop: () => void;
  #changed = false;
  #ended: { reason: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(store: Store, id: string, wanted: "end" | "all", signal: AbortSignal | undefined, onStop: () => void) {
    signal?.throwIfAborted();
    this.#signal = signal;
    this.#onStop = onStop;
    signal?.addEventListener("abort", this);
    this.#unwatch = store.watch(id, wanted, (change) => {
      if (change === "journal" && wanted === "end") return;
      this.#changed = true;
      this.#wake?.();
    });
  }

  async next(): Promise<void> {
    if (!this.#changed && !this.#ended) await new Promise<void>((resolve) => (this.#wake = resolve));
    this.#changed = false;
    if (this.#ended) throw this.#ended.reason;
  }

  /** Reads from the store, and outlasts a failure that will pass: the run is going to, as well. */
  async read<T>(work: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if (this.#ended) throw this.#ended.reason;
        if (!(error instanceof RegError && PASSING.includes(error.code))) throw error;
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_AFTER));
    }
  }

  handleEvent(): void {
    this.end(this.#signal?.reason);
  }

  /** Makes the wait reject. */
  end(reason: unknown): void {
    this.#ended ??= { reason };
    this.#wake?.();
  }

  stop(): void {
    this.#signal?.removeEventListener("abort", this);
    this.#unwatch();
    this.#onStop();
  }
}
