import type { Claim, Worker } from "../contract.js";
import type { AwaitsTable } from "./awaits-table.js";
import type { Connection } from "./connection.js";
import type { Parameter } from "./driver.js";

const HAND_BACK = `UPDATE runs SET owner = NULL, crashed = ?, wake_at = 0,
  state = iif(state = 'running', 'pending', state) WHERE owner = ?`;

/** The values of the column `crashed`: how a run that is due lost its last owner. */
const LOSSES = { closed: 0, dead: 1, silent: 1, blocked: 2 } as const;

export interface OtherWorker {
  id: string;
  lease: number;
  longestBlock: number;
  holdsRuns: number;
}

interface Upcoming {
  n: number;
  wakeAt: number;
}

export interface Held {
  fence: number;
  mail: number;
}

/** One worker's SQL for its claims, and for those of other workers. The caller supplies the transaction. */
export class ClaimsTable {
  readonly #sql: Connection;
  readonly #awaits: AwaitsTable;
  readonly #owner: string;
  readonly #workflows: string;
  /** Its row in `workers`. */
  readonly #row: Parameter[];
  #fence = 0;

  constructor(connection: Connection, awaits: AwaitsTable, owner: string, worker: Worker) {
    const { lease, longestBlock = lease, workflows, schedules } = worker;
    this.#sql = connection;
    this.#awaits = awaits;
    this.#owner = owner;
    this.#workflows = JSON.stringify(workflows);
    this.#row = [owner, lease, longestBlock, this.#workflows, JSON.stringify(schedules.map(({ key }) => key))];
  }

  /** Nobody would free the runs of a worker that is not listed, and one that was taken for dead has been struck off. */
  enlist(): void {
    if (this.#sql.get("SELECT 1 FROM workers WHERE id = ?", this.#owner)) return;
    this.#sql.run("INSERT INTO workers VALUES (?, ?, ?, ?, ?)", ...this.#row);
  }

  /** The caller enlists the worker in the same transaction. */
  nextFence(): number {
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
    return {
      ...row,
      state,
      fence,
      at: Date.now(),
      crashed: row.crashed !== LOSSES.closed,
      stalled: row.crashed === LOSSES.blocked,
    };
  }

  /** The worker's claim on a run, if it has one. */
  held(id: string): Held | undefined {
    return this.#sql.get("SELECT fence, mail FROM runs WHERE id = ? AND +owner = ?", id, this.#owner);
  }

  others(): OtherWorker[] {
    const query = `SELECT id, lease, longest_block AS longestBlock,
      EXISTS (SELECT 1 FROM runs WHERE owner = workers.id) AS holdsRuns FROM workers WHERE id != ?`;
    return this.#sql.all(query, this.#owner);
  }

  takeFrom(worker: string, loss: keyof typeof LOSSES): void {
    this.#sql.run(HAND_BACK, LOSSES[loss], worker);
  }

  dismiss(worker: string, loss: "closed" | "dead"): void {
    this.takeFrom(worker, loss);
    this.#sql.run("DELETE FROM workers WHERE id = ?", worker);
    this.#sql.run("DELETE FROM notices WHERE owner = ?", worker);
  }
}
