import type { NameRegistry } from "@reg/core";
import type { KeySpace, Referee } from "@reg/core/internal";

/** The registry of a `base` that extends core's `Registry`, as one side of a key space that a lazy registry shares. */
export class Subclasses {
  readonly #registry: NameRegistry;
  readonly #leave: () => void;
  /** What was copied in from the lazy side, which stays in charge of it. */
  readonly #lent = new Map<string, unknown>();

  constructor({ registry, referees }: KeySpace, referee: Referee) {
    this.#registry = registry as NameRegistry;
    referees.add(referee);
    this.#leave = () => referees.delete(referee);
  }

  /** Ends the sharing. */
  close(): void {
    this.recall();
    this.#leave();
  }

  /** The class that registered itself under `key`. */
  get(key: string): unknown {
    const value = this.#registry.get(key);
    return value === this.#lent.get(key) ? undefined : value;
  }

  keys(): string[] {
    return this.#registry.keys();
  }

  keyOf(value: unknown): string | undefined {
    return this.#registry.keyOf(value);
  }

  delete(key: string): boolean {
    return this.#registry.delete(key);
  }

  /** Lets `Base.get(key)` find a loaded value, unless a subclass has the key. */
  lend(key: string, value: unknown): void {
    if (this.#registry.has(key)) return;
    this.#registry.set(key, value);
    this.#lent.set(key, value);
  }

  /** Takes back what was lent under `key`, or under every key. */
  recall(key?: string): void {
    for (const lent of key === undefined ? [...this.#lent.keys()] : [key]) {
      if (this.#lent.has(lent) && this.#registry.get(lent) === this.#lent.get(lent)) this.#registry.delete(lent);
      this.#lent.delete(lent);
    }
  }
}
