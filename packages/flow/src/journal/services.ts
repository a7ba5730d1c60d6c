import type { Claim, RunState, Store } from "../backends/contract.js";
import type { TaskDefinition } from "../task/definition.js";
import type { Secrets } from "../task/secrets.js";
import type { Clock } from "../time/clock.js";
import type { Committer } from "./committer.js";
import type { Entry, Header } from "./entry.js";
import type { Persistence } from "./persistence.js";

/** The step that starts or awaits a child run. */
export interface ChildStep {
  readonly parent: Claim;
  readonly step: string;
  readonly persistence: Persistence;
  /** Says which run the step now waits for, or that it is at work again. */
  awaiting(child: string | undefined): void;
}

/** What the engine lends to each run that it has claimed. */
export interface Services {
  readonly store: Store;
  readonly committer: Committer;
  readonly clock: Clock;
  /** In milliseconds. */
  readonly lease: number;
  readonly secrets: Secrets;
  /** The values that the `context` storages have now, as text. Empty if they are the run's own, which are `saved`. */
  enteredContext(saved: Header["context"]): string;
  readonly events: {
    entryStored(run: Claim, entry: Entry, position: number): void;
    stateChanged(run: Claim, state: RunState, outcome: string | undefined): void;
    error(error: unknown): void;
  };
  readonly children: {
    /** Gives the id of the run to await. */
    start(by: ChildStep, workflow: unknown, input: unknown, id: string): Promise<string>;
    result(by: ChildStep, id: string, signal: AbortSignal): Promise<unknown>;
  };
  /** The test kit's mocks. */
  readonly substitute: ((task: TaskDefinition) => TaskDefinition) | undefined;
}
