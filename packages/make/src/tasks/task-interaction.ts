import { Interaction, type InteractionOptions } from "../interaction/interaction.js";
import type { Question } from "../interaction/questions.js";
import type { Claim } from "../records/records.js";

/** The questions of one attempt, which holds its outputs for as long as it waits for an answer. */
export class TaskInteraction extends Interaction {
  readonly #claim: Claim;
  readonly #signal: AbortSignal;
  readonly #open = new Set<(reason: unknown) => void>();

  constructor(options: InteractionOptions & { signal: AbortSignal }, claim: Claim) {
    super(options);
    const { signal } = options;
    this.#claim = claim;
    this.#signal = signal;
    // When an engine gives a run up, its steps never settle. The body must still end, and let go of the outputs.
    signal.addEventListener("abort", () => {
      for (const withdraw of this.#open) withdraw(signal.reason);
    });
  }

  override ask<Asked extends Question>(question: Asked): Promise<ReturnType<Asked["parse"]>> {
    if (this.#signal.aborted) return Promise.reject(this.#signal.reason);
    let withdraw: (reason: unknown) => void;
    const answer = new Promise<ReturnType<Asked["parse"]>>((resolve, reject) => {
      withdraw = reject;
      if (this.#open.add(withdraw).size === 1) this.#claim.setAsking(true);
      super.ask(question).then(resolve, reject);
    });
    return answer.finally(() => {
      this.#open.delete(withdraw);
      if (this.#open.size === 0) this.#claim.setAsking(false);
    });
  }
}
