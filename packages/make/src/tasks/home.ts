import type { TransportSpec } from "../interaction/interaction.js";
import type { Variable } from "../kinds/fields.js";
import type { Records } from "../records/records.js";
import type { PlanEvents } from "./results.js";

/** What a task gets from its plan. One with no plan has the working directory, and nothing else. */
export interface Home {
  readonly records: Records;
  readonly variables: Readonly<Record<string, Variable>>;
  /** Set over the variables of the plan and of its tasks. */
  readonly overrides: Readonly<Record<string, Variable>>;
  readonly transport?: TransportSpec | undefined;
  readonly events?: Events | undefined;
}

type Listener = (event: never) => unknown;

/** A listener that throws becomes a warning, since a fault in a progress display must not fail the work. */
export class Events {
  readonly #listeners = new Map<string, Set<Listener>>();

  on(name: keyof PlanEvents, listener: Listener): () => void {
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners.add(listener));
    return () => void listeners.delete(listener);
  }

  has(name: keyof PlanEvents): boolean {
    return Boolean(this.#listeners.get(name)?.size);
  }

  emit<Name extends keyof PlanEvents>(name: Name, event: PlanEvents[Name]): void {
    const warn = (error: unknown): void =>
      process.emitWarning(`A plan's "${name}" listener threw: ${error}`, {
        type: "RegWarning",
        code: "LISTENER_THREW",
      });
    for (const listener of this.#listeners.get(name) ?? []) {
      try {
        Promise.resolve(listener(event as never)).catch(warn);
      } catch (error) {
        warn(error);
      }
    }
  }
}
