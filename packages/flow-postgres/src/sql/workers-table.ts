import type { Worker } from "@reg/flow/backend";
import type { Statement } from "../connection/statement.js";
import type { Database } from "./database.js";

/** How long a worker that has just started gives the others, since it cannot know whether an outage has just ended. */
const NEWCOMER_GRACE = "5 seconds";

/**
 * Whether the worker `w` has lost its lease. Time in which nobody could renew must not count, so it takes a witness:
 * a worker that has itself renewed without a gap for as long as that lease, while `w` did not.
 */
export const HAS_LOST_LEASE: string = `(pg_postmaster_start_time() + w.lease < now() AND EXISTS (
  SELECT FROM $schema.workers witness WHERE witness.renewed_at > w.renewed_at + w.lease
  AND witness.renewed_at > witness.steady_since
    + CASE WHEN witness.interrupted THEN w.lease ELSE least(w.lease, interval '${NEWCOMER_GRACE}') END
))`;

/** A gap that is nothing to a long lease may be a whole short one, so a witness goes by the shortest that is in use. */
const SHORTEST_LEASE = `(
  SELECT least(w.lease, min(lease)) FROM $schema.workers WHERE renewed_at + 2 * lease + w.lease > w.renewed_at
)`;

// clock_timestamp(), since now() is from before the statement waited for a lock.
const RENEW = `
INSERT INTO $schema.workers AS w (id, renewed_at, lease, workflows, schedules, steady_since, interrupted, stalled)
VALUES ($1, clock_timestamp(), $2 * interval '1 millisecond', $3, $4, clock_timestamp(), false, $5)
ON CONFLICT (id) DO UPDATE SET stalled = $5, (renewed_at, steady_since, interrupted) = (
  SELECT at, CASE WHEN gap THEN at ELSE w.steady_since END, w.interrupted OR gap
  FROM clock_timestamp() at, LATERAL (SELECT at > w.renewed_at + ${SHORTEST_LEASE} / 2 AS gap) g
) RETURNING 1000 * extract(epoch FROM ${SHORTEST_LEASE})::float8 AS shortest`;

/** One worker's SQL for its lease. Leases go by the server's clock, so machines need not agree. */
export class WorkersTable {
  readonly #database: Database;
  readonly #owner: string;
  readonly #worker: Worker;

  constructor(database: Database, owner: string, worker: Worker) {
    this.#database = database;
    this.#owner = owner;
    this.#worker = worker;
  }

  /** It gives the `shortest` lease in use. `stalled` says that this renewal is the last, because the event loop has been blocked for too long. */
  renewal(stalled: boolean): Statement {
    const { lease, workflows, schedules } = this.#worker;
    const values = [this.#owner, lease, workflows, schedules.map(({ key }) => key), stalled];
    return { text: this.#database.qualify(RENEW), values };
  }

  /** Also clears away workers that died long ago. */
  async resign(): Promise<void> {
    const longDead = `renewed_at + lease < now() - interval '1 day' AND ${HAS_LOST_LEASE}`;
    await this.#database.query(`DELETE FROM $schema.workers w WHERE id = $1 OR (${longDead})`, this.#owner);
  }
}
