import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type { Inbox, Mail, RunQuery, RunRow, RunState, StoredRun } from "@reg/flow/backend";
import type { Database } from "./database.js";

/** When a run is due. `wakeAt` is 0 for one that goes ahead of the others. */
export interface Due {
  readonly workflow: string;
  readonly wakeAt: number;
  readonly cancelling: boolean;
}

/** What a commit leaves to be done. */
export interface FollowUp {
  readonly due?: Due;
  /** It has added to `await_checks`. */
  readonly checks?: boolean;
}

/** The answer to a write by someone other than the owner. */
interface Change extends FollowUp {
  readonly state?: RunState;
}

interface PrunedPage {
  readonly deleted: number;
  /** Null after the last page. */
  readonly after: number[] | null;
}

// As float8, which pg reads as a number and which holds every time exactly.
const ROW = 'id, workflow, state, created_at::float8 AS "createdAt", changed_at::float8 AS "updatedAt"';
const PRUNE_BATCH = 1_000;

/**
 * A range and an order that only the column's own index serves. Given an equality, the planner walks all runs from the
 * newest, expecting to fill the page soon, though the runs that people look for are the rare ones.
 */
function pageOf(column: string, value: string, also = ""): string {
  return `SELECT n, ${ROW} FROM $schema.runs WHERE ${column} >= ${value} AND (${column}, n) < (${value}, $1) ${also}
    ORDER BY ${column} DESC, n DESC LIMIT $2`;
}

const PAGE = `SELECT n, ${ROW} FROM $schema.runs WHERE n < $1 ORDER BY n DESC LIMIT $2`;
// A page for each state, since the index is in order only within one. The CASE keeps the other index out of it.
const PAGE_BY_STATE = `SELECT r.* FROM unnest($3::text[]) wanted,
  LATERAL (${pageOf("state", "wanted", "AND CASE WHEN workflow <> $4 THEN false ELSE true END")}) r ORDER BY n DESC LIMIT $2`;

/** The SQL for runs, their journals and their inboxes. */
export class RunsTable {
  readonly #database: Database;
  #reading: { ids: Set<string>; runs: Promise<Map<string, StoredRun>> } | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  send({ id, uid }: { id: string; uid: string }, mail: Mail, now: number): Promise<Change> {
    return this.#database.call(
      "send_mail($1, $2, $3, $4, $5)",
      id,
      uid,
      mail.type === "message" ? mail.body : null,
      now,
    );
  }

  terminate({ id, uid }: { id: string; uid: string }, outcome: string, now: number): Promise<Change> {
    return this.#database.call("terminate_run($1, $2, $3, $4, $5)", id, uid, outcome, now);
  }

  /** Reads that are asked for in one turn share a statement, since a commit ends many runs at once. */
  async get(id: string): Promise<StoredRun | undefined> {
    if (!this.#reading) {
      const ids = new Set<string>();
      this.#reading = { ids, runs: new Promise(setImmediate).then(() => this.#getAll(ids)) };
    }
    this.#reading.ids.add(id);
    return (await this.#reading.runs).get(id);
  }

  async list({ workflow, states, limit, cursor }: RunQuery): Promise<{ runs: RunRow[]; cursor?: string }> {
    if (cursor !== undefined && !/^\d{1,15}$/.test(cursor)) {
      throw new RegError("INVALID_OPTION", `${quote(cursor)} is not a cursor that listRuns gave.`);
    }
    const [sql, ...filters] = states
      ? [PAGE_BY_STATE, states, workflow ?? null]
      : workflow === undefined
        ? [PAGE]
        : [pageOf("workflow", "$3"), workflow];
    const before = cursor ?? Number.MAX_SAFE_INTEGER;
    const rows = await this.#database.query<RunRow & { n: string }>(sql, before, limit + 1, ...filters);
    const runs = rows.slice(0, limit).map(({ n: _, ...run }) => run);
    return rows.length > limit ? { runs, cursor: String(rows[limit - 1]?.n) } : { runs };
  }

  async journal(id: string, from: number, limit: number | undefined): Promise<string[]> {
    const rows = await this.#database.query<{ position: number; entry: string }>(
      `SELECT position, entry FROM $schema.journal
       WHERE run = (SELECT n FROM $schema.runs WHERE id = $1) AND position >= $2::bigint ORDER BY position LIMIT $3`,
      id,
      from,
      limit ?? null,
    );
    return rows.map(({ position, entry }, index) => {
      if (position === from + index) return entry;
      throw new RegError(
        "STORE_DAMAGED",
        `Entry ${from + index} of run ${quote(id)} is missing. Restore it from a backup.`,
      );
    });
  }

  async inbox(id: string, after: number): Promise<Inbox> {
    const [inbox] = await this.#database.query<Inbox>(
      `SELECT state = 'cancelling' AS cancelling, mail AS count, (
         SELECT coalesce(json_agg(json_build_object('number', number, 'at', at, 'body', body) ORDER BY number), '[]')
         FROM $schema.inbox WHERE run = n AND number > $2
       ) AS messages FROM $schema.runs WHERE id = $1`,
      id,
      after,
    );
    return inbox ?? { cancelling: false, count: 0, messages: [] };
  }

  async prune(time: number): Promise<number> {
    let count = 0;
    for (const step of ["prune_parentless", "prune_children"]) {
      const sql = `SELECT $schema.${step}($1, $2, ${PRUNE_BATCH}) AS page`;
      for (let after: PrunedPage["after"] = []; after; ) {
        const rows: { page: PrunedPage }[] = await this.#database.slowQuery(sql, time, JSON.stringify(after));
        count += rows[0]?.page.deleted ?? 0;
        after = rows[0]?.page.after ?? null;
      }
    }
    return count;
  }

  /**
   * Makes the runs' writers send notifications from now on. It never waits for a row while it holds another: a commit
   * locks its runs in any order, and a deadlock would hold up all of a worker's runs until the server noticed.
   */
  async markWatched(ids: readonly string[], level: number): Promise<void> {
    const unmarked = "id = ANY ($1) AND watched < $2 AND state NOT IN ('completed', 'failed', 'cancelled')";
    for (let left = [...ids]; left.length > 0; ) {
      const locked = await this.#database.query<{ id: string }>(
        `WITH marked AS (
           UPDATE $schema.runs SET watched = $2
           WHERE n = ANY (ARRAY (SELECT n FROM $schema.runs WHERE ${unmarked} FOR NO KEY UPDATE SKIP LOCKED)) RETURNING n
         ) SELECT id FROM $schema.runs WHERE ${unmarked} AND n NOT IN (SELECT n FROM marked)`,
        left,
        level,
      );
      left = locked.map(({ id }) => id);
      const first = left.splice(0, 1);
      if (first.length > 0)
        await this.#database.query(`UPDATE $schema.runs SET watched = $2 WHERE ${unmarked}`, first, level);
    }
  }

  async #getAll(ids: Set<string>): Promise<Map<string, StoredRun>> {
    this.#reading = undefined;
    const sql = `SELECT r.* FROM unnest($1::text[]) wanted, LATERAL (SELECT ${ROW}, uid, outcome FROM $schema.runs WHERE id = wanted LIMIT 1) r`;
    const runs = await this.#database[this.#database.prefersIndexes ? "prepared" : "query"]<StoredRun>(sql, [...ids]);
    return new Map(runs.map((run) => [run.id, { ...run, outcome: run.outcome ?? undefined }]));
  }
}
