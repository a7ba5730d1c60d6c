import type { Claim, Worker } from "../contract.js";
import type { AwaitsTable } from "./awaits-table.js";
import type { Connection } from "./connection.js";

const HAND_BACK = `UPDATE runs SET owner = NULL, crashed = ?, wake_at = 0,
  state = iif(state = 'running', 'pending', state) WHERE owner = ?`;

interface Upcoming {
  n: number;
  wakeAt: number;
}

export interface Held {
  fence: number;
  mail: number;
}

/** One worker's SQL for leases and claims. The caller supplies the transaction. */
export class ClaimsTable {
  readonly #sql: Connection;
  readonly #awaits: AwaitsTable;
  readonly #owner: string;
  readonly #lease: number;
  readonly #workflows: string;
  readonly #schedules: string;
  #fence = 0;
  #renewedAt = 0;

  constructor(connection: Connection, awaits: AwaitsTable, owner: string, { lease, workflows, schedules }: Worker) {
    this.#sql = connection;
    this.#awaits = awaits;
    this.#owner = owner;
    this.#lease = lease;
    this.#workflows = JSON.stringify(workflows);
    this.#schedules = JSON.stringify(schedules.map(({ key }) => key));
  }

  // Leases are in real time even under a test clock, whose skips would otherwise end them.
  renew(): void {
    const now = Date.now();
    const row = [this.#owner, now + this.#lease, this.#workflows, this.#schedules];
    this.#sql.run("INSERT OR REPLACE INTO workers VALUES (?, ?, ?, ?)", ...row);
    this.#renewedAt = now;
  }

  renewIfDue(): void {
    if (Math.abs(Date.now() - this.#renewedAt) > this.#lease / 4) this.renew();
  }

  /** For a claim that is about to be made, and so needs the lease. */
  nextFence(): number {
    this.renewIfDue();
    return ++this.#fence;
  }

  /** Makes the runs due that other code may have been unable to go on with. */
  offerAgain(now: number): void {
    this.#sql.run(
      `UPDATE runs SET wake_at = ? WHERE state IN ('blocked', 'cancelling') AND owner IS NULL
       AND +workflow IN (SELECT value FROM json_each(?)) AND (wake_at IS NULL OR wake_at > ?)`,
      now,
      this.#workflows,
      now,
    );
  }

  /** The runs that are due first, among the cancelling ones or among the others. */
  upcoming(cancelling: boolean, limit: number): Upcoming[] {
    const [index, is] = cancelling ? ["runs_due_cancelling", "="] : ["runs_due", "<>"];
    // The first few of each workflow, or SQLite would sort every waiting run to find them.
    return this.#sql.all(
      `SELECT n, wake_at AS wakeAt FROM json_each(?) wanted CROSS JOIN runs WHERE n IN (
         SELECT n FROM runs INDEXED BY ${index}
         WHERE workflow = wanted.value AND wake_at IS NOT NULL AND state ${is} 'cancelling' ORDER BY wake_at LIMIT ?
       ) ORDER BY wake_at, n LIMIT ?`,
      this.#workflows,
      limit,
      limit,
    );
  }

  /** Undefined when another process has taken or changed the run since `upcoming` gave it. */
  take(n: number, cancelling: boolean, now: number): Claim | undefined {
    const row = this.#sql.get<Pick<Claim, "id" | "uid" | "workflow" | "state" | "mail"> & { crashed: number }>(
      "SELECT id, uid, workflow, state, mail, crashed FROM runs WHERE n = ? AND wake_at <= ?",
      n,
      now,
    );
    if (!row || (row.state === "cancelling") !== cancelling) return undefined;
    const fence = this.nextFence();
    const state = row.state === "blocked" || cancelling ? row.state : "running";
    this.#sql.run(
      `UPDATE runs SET owner = ?, fence = ?, wake_at = NULL, crashed = 0, changed_at = iif(state = ?, changed_at, ?),
       state = ? WHERE n = ?`,
      this.#owner,
      fence,
      state,
      now,
      state,
      n,
    );
    this.#awaits.end(n);
    return { ...row, state, fence, at: Date.now(), crashed: row.crashed === 1 };
  }

  /** The worker's claim on a run, if it has one. */
  held(id: string): Held | undefined {
    return this.#sql.get("SELECT fence, mail FROM runs WHERE id = ? AND +owner = ?", id, this.#owner);
  }

  /** The other workers. One is stalled if it holds runs under a lease that has run out. */
  others(): { id: string; stalled: number }[] {
    const query = `SELECT id, lease_ends_at < ? AND EXISTS (SELECT 1 FROM runs WHERE owner = workers.id) AS stalled
      FROM workers WHERE id != ?`;
    return this.#sql.all(query, Date.now(), this.#owner);
  }

  takeFromStalled(worker: string): void {
    // Asked again under the lock: it may have renewed its lease in the meantime.
    if (this.others().some(({ id, stalled }) => id === worker && stalled)) this.#sql.run(HAND_BACK, 1, worker);
  }

  dismiss(worker: string, crashed: boolean): void {
    this.#sql.run(HAND_BACK, Number(crashed), worker);
    this.#sql.run("DELETE FROM workers WHERE id = ?", worker);
    this.#sql.run("DELETE FROM notices WHERE owner = ?", worker);
  }
}
