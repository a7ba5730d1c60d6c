import type { Worker } from "@reg/flow/backend";
import type { Session } from "../connection/session.js";
import { type Database, UNSYNCED_WRITES } from "../sql/database.js";
import { WorkersTable } from "../sql/workers-table.js";
import { LeaseThread } from "./lease-thread.js";
import { Repeater } from "./repeater.js";

const SHORTEST_PATIENCE = 250;
/** Once the lease has run out, a try must end within the time that a new worker gives the others. */
const OVERDUE_PATIENCE = 2_500;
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
  /** Since when the journal has been out of reach while the lease's connection was not. */
  #cutOffAt: number | undefined;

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
    let starting: Promise<void> | undefined;
    if (longestBlock > lease) {
      const [renewal, lastRenewal] = [this.#table.renewal(false), this.#table.renewal(true)];
      const { config } = this.#database.direct;
      starting = this.#thread.start({ config, setUp: UNSYNCED_WRITES, renewal, lastRenewal, lease, longestBlock });
    }
    await this.#send(undefined);
    await starting;
  }

  /** Says whether the journal's connections work. They may take another way than the lease's, such as through a pooler. */
  onJournal(reachable: boolean): void {
    const wasCutOff = this.#isCutOff;
    this.#cutOffAt = reachable ? undefined : (this.#cutOffAt ?? performance.now());
    if (reachable && wasCutOff) this.#renewal.now();
  }

  /** One connection that has broken or gone silent costs neither the lease nor an error: another is tried at once. */
  async renew(): Promise<void> {
    if (this.#isCutOff) return;
    if (this.#failures > 0) return this.#send(this.#patience());
    await this.#send(this.#patience()).catch(() => this.#send(this.#patience()));
  }

  /** After this the lease runs out, unless it is given up. */
  async stop(): Promise<void> {
    await Promise.all([this.#renewal.stop(), this.#thread.stop()]);
    this.#session.end();
  }

  resign(): Promise<void> {
    return this.#table.resign();
  }

  /** A worker that cannot record anything lets its lease run out, so that others go on with its runs. */
  get #isCutOff(): boolean {
    const longest = Math.max(this.#worker.lease, 2 * this.#database.statementTimeout);
    return this.#cutOffAt !== undefined && performance.now() - this.#cutOffAt > longest;
  }

  #patience(): number {
    const { lease } = this.#worker;
    // It grows, or a server that is only slow would never be waited for.
    const grown = Math.max(lease / 4, SHORTEST_PATIENCE) * 2 ** this.#failures;
    return Math.min(grown, Math.max(OVERDUE_PATIENCE, this.#renewedAt + lease - performance.now()));
  }

  async #send(atMost: number | undefined): Promise<void> {
    const asked = performance.now();
    try {
      const [row] = await this.#session.send<{ shortest: number }>({ ...this.#table.renewal(false), atMost });
      this.#shortest = row?.shortest ?? this.#worker.lease;
    } catch (error) {
      this.#failures++;
      this.#cutOffAt = undefined;
      throw error;
    }
    this.#failures = 0;
    this.#renewedAt = asked;
    this.#renewal.later();
    this.#listener.onRenewed();
  }
}
