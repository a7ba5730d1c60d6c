import { digest } from "../values/digest.js";

/** What the idempotency keys of a run are made from. A run's retries share it. */
export interface KeySpace {
  readonly seed: string;
  /** How many times the work in each slot has been rolled back or compensated. */
  readonly undone: Map<string, number>;
}

/** Which piece of work a call does, whatever attempt, process or retry of the run it is made in. */
export class Identity {
  readonly slot: string;
  readonly #space: KeySpace;
  readonly #path: string;

  constructor(space: KeySpace, slot: string) {
    this.slot = slot;
    this.#space = space;
    const generation = space.undone.size > 0 ? space.undone.get(slot) : undefined;
    this.#path = generation ? `${slot}~${generation}` : slot;
  }

  /** The identity of a task or handler that runs as part of this one. */
  child(suffix: string): Identity {
    return new Identity(this.#space, this.#path + suffix);
  }

  /** Gives the next call in this slot, and all that it calls, new keys. */
  noteUndone(): void {
    const { undone } = this.#space;
    undone.set(this.slot, (undone.get(this.slot) ?? 0) + 1);
  }

  /** Shaped as a version 4 UUID, which some payment providers insist on. */
  get key(): string {
    const hex = digest(`${this.#space.seed}\n${this.#path}`, "hex");
    return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(12, 15)}-8${hex.slice(15, 18)}-${hex.slice(18, 30)}`;
  }
}

/** A name with the characters that separate the parts of a slot or a step key escaped. */
export function escapeName(name: string): string {
  return name.replace(/[%/#!~@:]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}
