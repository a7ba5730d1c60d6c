import type { Worker } from "@reg/flow/backend";
import type { Session } from "../connection/session.js";
import { type Database, UNSYNCED_WRITES } from "../sql/database.js";
import { WorkersTable } from "../sql/workers-table.js";
import { LeaseThread } from "./lease-thread.js";
import { Repeater } from "./repeater.js";

const SHORTEST_PATIENCE = 250;
const LONGEST_RETRY = 1_000;

export interface LeaseListener {
  onRenewed(): void;
  onError(error: unknown): void;
}

/** Keeps one worker's lease, on a connection of its own: the user's queries may have used up the pool. */
export class Lease {
  readonly #database: Database;
  readonly #worker: Worker;
  readonly #listener: LeaseListener;
  readonly #table: WorkersTable;
  readonly #session: Session;
  readonly #thread = new LeaseThread();
  readonly #renewal: Repeater;
  #renewedAt = Number.NEGATIVE_INFINITY;
  #failures = 0;
  /** The shortest lease of any worker, which sets the pace. */
  #shortest: number;

  constructor(database: Database, owner: string, worker: Worker, listener: LeaseListener) {
    this.#database = database;
    this.#worker = worker;
    this.#listener = listener;
    this.#shortest = worker.lease;
    this.#table = new WorkersTable(database, owner, worker);
    this.#session = database.session(UNSYNCED_WRITES);
    const interval = (): number =>
      this.#failures > 0 ? Math.min(this.#shortest / 16, LONGEST_RETRY) : this.#shortest / 4;
    this.#renewal = new Repeater(interval, () => this.renew(), listener.onError);
  }

  /** A claim under a lease that has run out would be taken away again at once. */
  get holds(): boolean {
    return performance.now() - this.#renewedAt < this.#worker.lease;
  }

  async start(): Promise<void> {
    const { lease, longestBlock = lease } = this.#worker;
    if (longestBlock > lease) {
      const [renewal, lastRenewal] = [this.#table.renewal(false), this.#table.renewal(true)];
      const { config } = this.#database.direct;
      this.#thread.start({ config, setUp: UNSYNCED_WRITES, renewal, lastRenewal, lease, longestBlock });
    }
    await this.#send(undefined);
  }

  /** One connection that has broken or gone silent costs neither the lease nor an error: another is tried at once. */
  async renew(): Promise<void> {
    // It grows, or a server that is only slow would never be waited for.
    const patience = (): number => Math.max(this.#worker.lease / 4, SHORTEST_PATIENCE) * 2 ** this.#failures;
    if (this.#failures > 0) return this.#send(patience());
    await this.#send(patience()).catch(() => this.#send(patience()));
  }

  /** After this the lease runs out, unless it is given up. */
  async stop(): Promise<void> {
    await Promise.all([this.#renewal.stop(), this.#thread.stop()]);
    this.#session.end();
  }

  resign(): Promise<void> {
    return this.#table.resign();
  }

  async #send(atMost: number | undefined): Promise<void> {
    const asked = performance.now();
    try {
      const [row] = await this.#session.send<{ shortest: number }>({ ...this.#table.renewal(false), atMost });
      this.#shortest = row?.shortest ?? this.#worker.lease;
    } catch (error) {
      this.#failures++;
      throw error;
    }
    this.#failures = 0;
    this.#renewedAt = asked;
    this.#renewal.later();
    this.#listener.onRenewed();
  }
}
