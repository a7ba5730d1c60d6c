import type { StoreContext } from "@reg/flow/backend";
import type { Database } from "../sql/database.js";
import type { Due } from "../sql/runs-table.js";
import type { Queues } from "./queues.js";

/** A later wake-up gets its job from the sweep, so that a run that is resumed early leaves no job behind for months. */
const HORIZON = 60_000;

/** Cancelling runs have a queue of their own, which a worker reads even when it has no place for other runs. */
export function runQueue(workflow: string, cancelling: boolean): string {
  return `${cancelling ? "cancellations" : "runs"} ${workflow}`;
}

/** Turns due runs into jobs. BullMQ is loaded for the first, so a client that only looks never pays for it. */
export class Alarms {
  readonly #database: Database;
  readonly #context: StoreContext;
  #queues: Promise<Queues> | undefined;
  #waiting: Due[] = [];
  #adding: Promise<void> | undefined;

  constructor(database: Database, context: StoreContext) {
    this.#database = database;
    this.#context = context;
  }

  queues(): Promise<Queues> {
    this.#queues ??= import("./queues.js").then(({ Queues }) => new Queues(this.#database, this.#context.onError));
    return this.#queues;
  }

  async set(runs: readonly Due[]): Promise<void> {
    const queues = await this.queues();
    const now = this.#context.clock.now();
    const jobs = runs.map(({ n, ticket, workflow, wakeAt, cancelling }) => {
      const delay = Math.max(0, wakeAt - now);
      return {
        queue: runQueue(workflow, cancelling),
        id: `${n}-${ticket}`,
        data: { n, ticket },
        delay,
        first: wakeAt === 0,
      };
    });
    await queues.add(jobs).catch((error) => Promise.reject(this.#database.explain(error)));
  }

  /** The run is safe in the journal already, so nothing waits for this, and the sweep makes up for a failure. */
  setSoon(run: Due | null | undefined): void {
    if (!run || run.wakeAt > this.#context.clock.now() + HORIZON) return;
    this.#waiting.push(run);
    this.#adding ??= this.#addWaiting();
  }

  async close(): Promise<void> {
    await this.#adding;
    await (await this.#queues)?.close();
  }

  async #addWaiting(): Promise<void> {
    await undefined;
    while (this.#waiting.length > 0) await this.set(this.#waiting.splice(0)).catch(this.#context.onError);
    this.#adding = undefined;
  }
}
