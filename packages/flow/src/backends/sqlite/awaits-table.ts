import type { Connection } from "./connection.js";
import { FINAL } from "./states.js";

/** The SQL for released runs that wait for others to end. The caller supplies the transaction. */
export class AwaitsTable {
  readonly #sql: Connection;
  readonly #onDue: () => void;

  /** `onDue` is called before the commit, so it may only arrange to look for due runs later. */
  constructor(connection: Connection, onDue: () => void) {
    this.#sql = connection;
    this.#onDue = onDue;
  }

  /** False, with nothing stored, when one of the runs is final already or does not exist. */
  begin(waiter: number, ids: readonly string[]): boolean {
    const sql = this.#sql;
    const runs: number[] = [];
    for (const id of ids) {
      const run = sql.get<{ n: number }>(`SELECT n FROM runs WHERE id = ? AND state NOT IN ${FINAL}`, id);
      if (!run) return false;
      runs.push(run.n);
    }
    for (const run of runs) {
      sql.run("INSERT OR IGNORE INTO awaits VALUES (?, ?)", waiter, run);
      // The flag spares every other run a look at this table when it ends.
      sql.run("UPDATE runs SET awaited = 1 WHERE n = ? AND NOT awaited", run);
    }
    return true;
  }

  end(waiter: number): void {
    this.#sql.run("DELETE FROM awaits WHERE waiter = ?", waiter);
  }

  wakeWaiters(run: number, now: number): void {
    for (const { waiter } of this.#sql.all<{ waiter: number }>("SELECT waiter FROM awaits WHERE run = ?", run)) {
      this.#sql.run("UPDATE runs SET wake_at = min(?, coalesce(wake_at, ?)) WHERE n = ?", now, now, waiter);
      this.end(waiter);
      this.#onDue();
    }
  }
}
