import { isFinal, type RunState } from "../backends/contract.js";
import type { JournalWriter } from "../journal/writer.js";
import type { Rest } from "./rest.js";

/** The state that the store shows for a claimed run. It is written only when it changes. */
export class ShownState {
  readonly #writer: JournalWriter;
  #state: RunState;
  /** A resume makes a `paused` run `running` without its owner. */
  #overwritten = false;

  constructor(writer: JournalWriter, state: RunState) {
    this.#writer = writer;
    this.#state = state;
  }

  show(state: Rest["state"]): void {
    if ((state === this.#state && !this.#overwritten) || this.#state === "cancelling" || isFinal(this.#state)) return;
    this.#state = state;
    this.#overwritten = false;
    this.#writer.transition({ state });
  }

  /** The state for the write with which the run leaves. */
  last(state: Rest["state"]): Rest["state"] | undefined {
    return this.#state === "cancelling" ? undefined : state;
  }

  noteMail(): void {
    this.#overwritten ||= this.#state === "paused";
  }

  /** For a state that nothing here may replace. */
  settle(state: RunState): void {
    this.#state = state;
  }
}
