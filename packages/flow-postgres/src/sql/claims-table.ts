import type { Claim, Worker } from "@reg/flow/backend";
import type { Database } from "./database.js";
import type { Due } from "./runs-table.js";

const SWEEP_BATCH = 500;
/** How long a job may go unanswered before the sweep adds it again, in case it was lost. */
const SWEEP_AGAIN = 60_000;

/** One worker's SQL for leases, claims and the sweep. Leases go by the server's clock, so machines need not agree. */
export class ClaimsTable {
  readonly #database: Database;
  readonly #owner: string;

  constructor(database: Database, owner: string) {
    this.#database = database;
    this.#owner = owner;
  }

  async renew({ lease, workflows, schedules }: Worker, connection: Pick<Database, "query">): Promise<void> {
    await connection.query(
      `INSERT INTO $schema.workers VALUES ($1, now(), $2 * interval '1 millisecond', $3, $4)
       ON CONFLICT (id) DO UPDATE SET renewed_at = now()`,
      this.#owner,
      lease,
      workflows,
      schedules.map(({ key }) => key),
    );
  }

  /** Undefined when the job is stale. */
  async claim({ n, ticket }: Pick<Due, "n" | "ticket">, fence: number, now: number): Promise<Claim | undefined> {
    const at = Date.now();
    const [row] = await this.#database.prepared<{ claim: Omit<Claim, "fence" | "at"> | null }>(
      "SELECT $schema.claim_run($1, $2, $3, $4, $5, $6) AS claim",
      ...[n, ticket, this.#owner, fence, now, this.#database.schema],
    );
    return row?.claim ? { ...row.claim, fence, at } : undefined;
  }

  owned(): Promise<{ id: string; fence: number; mail: number }[]> {
    return this.#database.query("SELECT id, fence::float8, mail FROM $schema.runs WHERE owner = $1", this.#owner);
  }

  /** Gives up this worker's claims: those with these fences, or all. */
  handBack(fences?: readonly number[]): Promise<Due[]> {
    const mine = "owner = $2 AND ($3::bigint[] IS NULL OR fence = ANY ($3)) FOR NO KEY UPDATE";
    return this.#makeDue("end_claim(n, false, $1)", mine, this.#database.schema, this.#owner, fences ?? null);
  }

  /** Takes runs from workers whose lease has run out. None could be renewed while the server was down. */
  reap(): Promise<Due[]> {
    const orphaned = `owner IS NOT NULL AND owner NOT IN (
      SELECT id FROM $schema.workers WHERE greatest(renewed_at, pg_postmaster_start_time()) + lease > now()
    ) FOR NO KEY UPDATE SKIP LOCKED`;
    return this.#makeDue("end_claim(n, true, $1)", orphaned, this.#database.schema);
  }

  /** Makes the runs due that other code may have been unable to go on with. */
  offerAgain(workflows: readonly string[], now: number): Promise<Due[]> {
    const stuck = `state IN ('blocked', 'cancelling') AND owner IS NULL AND workflow = ANY ($2)
      AND (wake_at IS NULL OR wake_at > $1) ORDER BY n FOR NO KEY UPDATE`;
    return this.#makeDue("set_due(n, $1)", stuck, now, workflows);
  }

  /** Runs that are due, or soon will be, and may have no job. */
  unswept(workflows: readonly string[], now: number): Promise<Due[]> {
    return this.#database.query(
      `SELECT r.* FROM unnest($1::text[]) wanted, LATERAL (
         SELECT n::float8, ticket, workflow, wake_at::float8 AS "wakeAt", state = 'cancelling' AS cancelling FROM $schema.runs
         WHERE workflow = wanted AND check_job_at <= $2 ORDER BY check_job_at LIMIT ${SWEEP_BATCH}
       ) r`,
      workflows,
      now,
    );
  }

  async markSwept(runs: readonly Due[], now: number): Promise<void> {
    await this.#database.query(
      `UPDATE $schema.runs SET check_job_at = greatest(wake_at, $3) + ${SWEEP_AGAIN} WHERE n = ANY (ARRAY (
         SELECT n FROM $schema.runs JOIN unnest($1::bigint[], $2::integer[]) swept (n, ticket) USING (n, ticket)
         WHERE wake_at IS NOT NULL FOR NO KEY UPDATE OF runs SKIP LOCKED
       ))`,
      runs.map(({ n }) => n),
      runs.map(({ ticket }) => ticket),
      now,
    );
  }

  /** Also clears away workers that died long ago. */
  async resign(): Promise<void> {
    const sql = "DELETE FROM $schema.workers WHERE id = $1 OR renewed_at + lease < now() - interval '1 day'";
    await this.#database.query(sql, this.#owner);
  }

  async #makeDue(call: string, condition: string, ...values: unknown[]): Promise<Due[]> {
    const sql = `SELECT $schema.${call} AS due FROM unnest(ARRAY (SELECT n FROM $schema.runs WHERE ${condition})) n`;
    return (await this.#database.query<{ due: Due }>(sql, ...values)).map(({ due }) => due);
  }
}
