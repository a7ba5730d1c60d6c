import type { Clock } from "@reg/flow/backend";
import type { Database } from "./database.js";
import type { Due } from "./runs-table.js";

const CHECK_BATCH = 500;

interface Check {
  readonly n: number;
  readonly waiter: number;
  readonly unflagged: number[];
}

/** Works off the checks that commits leave when a run begins to await others, or one that is awaited ends. */
export class AwaitsTable {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Any process may do any check, and twice does no harm. A check is deleted last, so a crash loses none. */
  async check(clock: Clock, onDue: (run: Due) => void): Promise<void> {
    for (let after = 0; ; ) {
      const checks = await this.#database.query<Check>(
        `SELECT n::float8, waiter::float8, to_json(ARRAY (
           SELECT run FROM $schema.awaits WHERE fresh AND waiter = c.waiter
         )) AS unflagged FROM $schema.await_checks c WHERE n > $1 ORDER BY c.n LIMIT ${CHECK_BATCH}`,
        after,
      );
      if (checks.length === 0) return;
      for (let busy = checks.flatMap(({ unflagged }) => unflagged); busy.length > 0; ) {
        ({ busy } = await this.#call("flag_awaited($1)", busy));
      }
      for (let busy = checks.map(({ waiter }) => waiter); busy.length > 0; ) {
        const answer = await this.#call("wake_waiters($1, $2)", busy, clock.now());
        for (const run of answer.due ?? []) onDue(run);
        busy = answer.busy;
      }
      const done = checks.map(({ n }) => n);
      await this.#database.query(
        `DELETE FROM $schema.await_checks
         WHERE n = ANY (ARRAY (SELECT n FROM $schema.await_checks WHERE n = ANY ($1) FOR UPDATE SKIP LOCKED))`,
        done,
      );
      if (checks.length < CHECK_BATCH) return;
      after = Math.max(...done);
    }
  }

  async #call(call: string, ...values: unknown[]): Promise<{ busy: number[]; due?: Due[] }> {
    const sql = `SELECT $schema.${call} AS answer`;
    const [row] = await this.#database.prepared<{ answer: { busy: number[]; due?: Due[] } }>(sql, ...values);
    return row?.answer ?? { busy: [] };
  }
}
