import type { Claim } from "@reg/flow/backend";
import type { Database } from "./database.js";
import type { Due } from "./runs-table.js";
import { HAS_LOST_LEASE } from "./workers-table.js";

export interface ClaimRequest {
  readonly workflows: readonly string[];
  readonly cancelling: boolean;
  readonly limit: number;
  /** If there are other workers, it takes only an even share of the due runs, or this many if that is more. */
  readonly least: number;
  /** The first claim's. The others count on from it. */
  readonly fence: number;
}

export interface Claimed {
  readonly claims: readonly Claim[];
  /** The first run that is left in line, of each workflow that has one. */
  readonly next: readonly Due[];
  /** How many live workers have these workflows. */
  readonly workers: number;
  /** It has taken its share, which was less than the limit. */
  readonly shared: boolean;
}

/** What a worker should attend to. */
export interface Survey {
  /** Some run's owner has not renewed its lease in time. */
  readonly lapsed: boolean;
  readonly checks: boolean;
  /** The first run in line, of each workflow and kind that has one. */
  readonly next: readonly Due[];
}

/** One worker's SQL for taking runs and giving them up. */
export class ClaimsTable {
  readonly #database: Database;
  readonly #owner: string;

  constructor(database: Database, owner: string) {
    this.#database = database;
    this.#owner = owner;
  }

  /** Claims the runs that have been due the longest. */
  async claim({ workflows, cancelling, limit, least, fence }: ClaimRequest, now: number): Promise<Claimed> {
    const at = Date.now();
    const [row] = await this.#database.prepared<{ answer: Claimed }>(
      "CALL $schema.claim_runs($1, $2, $3, $4, $5, $6, $7, $8)",
      ...[workflows, cancelling, limit, least, this.#owner, fence, now, this.#database.schema],
    );
    const answer = row?.answer as Claimed;
    return { ...answer, claims: answer.claims.map((claim) => ({ ...claim, entries: claim.entries ?? undefined, at })) };
  }

  /** It only reads, so that an idle worker writes nothing but its lease. */
  async survey(workflows: readonly string[]): Promise<Survey> {
    const [row] = await this.#database.prepared<Survey>("SELECT * FROM $schema.survey($1)", workflows);
    return row as Survey;
  }

  owned(): Promise<{ id: string; fence: number; mail: number }[]> {
    return this.#database.query("SELECT id, fence::float8, mail FROM $schema.runs WHERE owner = $1", this.#owner);
  }

  /** Gives up all of this worker's claims. */
  handBack(): Promise<Due[]> {
    const mine = "owner = $2 FOR NO KEY UPDATE";
    return this.#makeDue("end_claim(n, false, false, $1)", mine, this.#database.schema, this.#owner);
  }

  /** Undoes claims that never reached the engine. */
  undo(fences: readonly number[]): Promise<Due[]> {
    const unheard = "owner = $2 AND fence = ANY ($3) FOR NO KEY UPDATE";
    return this.#makeDue("end_claim(n, NULL, NULL, $1)", unheard, this.#database.schema, this.#owner, fences);
  }

  /** Takes runs from workers that have lost their lease. */
  reap(): Promise<Due[]> {
    const orphaned = `owner IS NOT NULL AND owner NOT IN (SELECT id FROM $schema.workers w WHERE NOT ${HAS_LOST_LEASE})
      FOR NO KEY UPDATE SKIP LOCKED`;
    const stalled = "EXISTS (SELECT FROM $schema.workers WHERE id = owner AND stalled)";
    return this.#makeDue(`end_claim(n, true, ${stalled}, $1)`, orphaned, this.#database.schema);
  }

  /** Makes the runs due that other code may have been unable to go on with. */
  offerAgain(workflows: readonly string[], now: number): Promise<Due[]> {
    const stuck = `state IN ('blocked', 'cancelling') AND owner IS NULL AND workflow = ANY ($2)
      AND (wake_at IS NULL OR wake_at > $1) ORDER BY n FOR NO KEY UPDATE`;
    return this.#makeDue("set_due(n, $1)", stuck, now, workflows);
  }

  /** Gives one row for each workflow and kind, so that the answer is small however many runs there are. */
  async #makeDue(call: string, condition: string, ...values: unknown[]): Promise<Due[]> {
    const sql = `WITH locked AS MATERIALIZED (SELECT n, owner FROM $schema.runs WHERE ${condition})
      SELECT DISTINCT $schema.${call} AS due FROM locked`;
    return (await this.#database.query<{ due: Due }>(sql, ...values)).map(({ due }) => due);
  }
}
