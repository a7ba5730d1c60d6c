import type { Claim, Schedule, Worker } from "../backends/contract.js";
import { childRuns } from "../engine/children.js";
import type { Client } from "../engine/client.js";
import type { Services } from "../journal/services.js";
import { Activation } from "../run/active-run.js";
import type { BoundWorkflow } from "../run/body.js";
import { contexts } from "../steps/context.js";
import { Semaphore } from "../time/semaphore.js";

export interface WorkerSettings extends Pick<Services, "secrets" | "substitute"> {
  readonly concurrency: number;
  readonly lease: number;
  readonly schedules: readonly Schedule[];
}

/** Executes the runs that the store hands to this process. */
export class RunWorker implements Worker {
  readonly workflows: readonly string[];
  readonly concurrency: number;
  readonly lease: number;
  readonly schedules: readonly Schedule[];
  readonly activations = new Map<string, Activation>();
  readonly #client: Client;
  readonly #services: Services;
  #closing = false;

  constructor(client: Client, { concurrency, lease, schedules, secrets, substitute }: WorkerSettings) {
    this.workflows = client.catalog.all.map(({ definition }) => definition.name);
    this.concurrency = concurrency;
    this.lease = lease;
    this.schedules = schedules;
    this.#client = client;
    client.localEnding = (id, uid) => {
      const activation = this.activations.get(id);
      return activation?.claim.uid === uid ? activation.ending.promise : undefined;
    };
    const { store, committer, clock, events } = client;
    const places = new Semaphore(concurrency);
    const quarantine = new Semaphore(1);
    const childrenOf: Services["childrenOf"] = (parent) => childRuns(client, parent, this.activations.get(parent));
    this.#services = { store, committer, clock, lease, events, secrets, substitute, places, quarantine, childrenOf };
  }

  activate(claim: Claim): Promise<void> {
    if (this.#closing) return Promise.resolve();
    const { id } = claim;
    this.activations.get(id)?.abandon("The run was claimed again.");
    const workflow = this.#client.catalog.get(claim.workflow) as BoundWorkflow;
    const activation: Activation = new Activation(claim, workflow, this.#services, () => {
      if (this.activations.get(id) === activation) this.activations.delete(id);
    });
    this.activations.set(id, activation);
    // Out of the context of whichever task started the run, or it would be kept in memory with this one.
    return contexts.getStore() ? contexts.run(undefined, () => activation.start()) : activation.start();
  }

  notify(id: string): void {
    this.activations.get(id)?.readMail();
  }

  evict(id: string, fence: number): void {
    const activation = this.activations.get(id);
    if (activation?.claim.fence === fence) activation.onFenced();
  }

  /** Gives running tasks `grace` milliseconds to finish, then aborts their signals. */
  async close(grace: number): Promise<void> {
    this.#closing = true;
    for (const activation of [...this.activations.values()]) activation.windDown();
    const deadline = performance.now() + grace;
    const isBusy = (): boolean => [...this.activations.values()].some((activation) => activation.busy);
    while (isBusy() && performance.now() < deadline) await new Promise((resolve) => setTimeout(resolve, 5));
    // A task that has just ended needs a turn to hand in its outcome.
    await new Promise(setImmediate);
    for (const activation of [...this.activations.values()]) activation.abandon("The engine was closed.");
  }
}
