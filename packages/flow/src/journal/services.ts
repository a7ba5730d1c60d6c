import type { Claim, RunState, Store } from "../backends/contract.js";
import type { TaskDefinition } from "../task/definition.js";
import type { ChildRuns } from "../task/plain-host.js";
import type { Secrets } from "../task/secrets.js";
import type { Clock } from "../time/clock.js";
import type { Semaphore } from "../time/semaphore.js";
import type { Committer } from "./committer.js";
import type { Entry } from "./entry.js";

/** What the engine lends to each run that it has claimed. */
export interface Services {
  readonly store: Store;
  readonly committer: Committer;
  readonly clock: Clock;
  /** In milliseconds. */
  readonly lease: number;
  readonly secrets: Secrets;
  readonly events: {
    entryStored(run: Claim, entry: Entry, position: number): void;
    stateChanged(run: Claim, state: RunState, outcome: string | undefined): void;
    error(error: unknown): void;
  };
  /** The engine's `concurrency`. */
  readonly places: Semaphore;
  /** Lets runs that may be killing the process run one at a time, so that only the guilty one is blamed. */
  readonly quarantine: Semaphore;
  childrenOf(parent: string): ChildRuns;
  /** The test kit's mocks. */
  readonly substitute: ((task: TaskDefinition) => TaskDefinition) | undefined;
}
