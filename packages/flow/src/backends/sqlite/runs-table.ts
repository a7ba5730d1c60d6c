import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import {
  type Append,
  type Create,
  type Inbox,
  isFinal,
  type Mail,
  type RunQuery,
  type RunRow,
  type RunState,
  type StoredRun,
  type WriteResult,
} from "../contract.js";
import { crc32, verify } from "./checksum.js";
import type { Connection } from "./connection.js";
import { JournalTable } from "./journal-table.js";

const ROW = "id, workflow, state, created_at AS createdAt, updated_at AS updatedAt";
const FINAL = "('completed', 'failed', 'cancelled')";

interface Status {
  n: number;
  state: RunState;
  mail: number;
}

/** The SQL for runs and their inboxes. The caller supplies the transaction. */
export class RunsTable {
  readonly journal: JournalTable;
  readonly #sql: Connection;

  constructor(connection: Connection) {
    this.journal = new JournalTable(connection);
    this.#sql = connection;
  }

  /** With a `holder`, the run is claimed in the same commit. */
  create(write: Create, now: number, holder: { owner: string; fence: number } | undefined): WriteResult {
    if (write.tick && !this.#useTick(write.id, write.tick, now)) return "exists";
    const { changes, lastInsertRowid } = this.#sql.run(
      `INSERT OR IGNORE INTO runs (id, uid, workflow, state, created_at, updated_at, wake_at, owner, fence)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      write.id,
      write.uid,
      write.workflow,
      holder ? "running" : "pending",
      now,
      now,
      holder ? null : now,
      holder?.owner ?? null,
      holder?.fence ?? 0,
    );
    if (changes === 0) return "exists";
    this.journal.insert(lastInsertRowid, 0, write.entries);
    return "ok";
  }

  append(write: Append, now: number, owner: string): WriteResult {
    const sql = this.#sql;
    if (this.journal.appendStep(write, owner)) return "ok";
    const query = "SELECT n, state, mail FROM runs WHERE id = ? AND +owner = ? AND fence = ?";
    const run = sql.get<Status>(query, write.id, owner, write.fence);
    if (!run) return "fenced";
    this.journal.insert(run.n, write.from, write.entries);
    for (const number of write.consumed) sql.run("DELETE FROM inbox WHERE run = ? AND number = ?", run.n, number);
    const { state, release, outcome } = write;
    const final = state !== undefined && isFinal(state);
    const refused = run.state === "cancelling" && state !== "cancelled";
    if (refused && final) return "cancelling";
    const unread = release !== undefined && run.mail > release.seen;
    if (state && !refused) {
      sql.run(
        "UPDATE runs SET state = ?, updated_at = ?, outcome = ?, outcome_crc = ?, owner = iif(?, NULL, owner) WHERE n = ?",
        unread && state === "paused" ? "pending" : state,
        now,
        outcome ?? null,
        outcome === undefined ? null : crc32(outcome),
        Number(final),
        run.n,
      );
    }
    if (final && run.mail > 0) sql.run("DELETE FROM inbox WHERE run = ?", run.n);
    if (release) {
      sql.run("UPDATE runs SET owner = NULL, wake_at = ? WHERE n = ?", unread ? now : (release.wakeAt ?? null), run.n);
    }
    return "ok";
  }

  send(id: string, uid: string, mail: Mail, now: number): RunState | undefined {
    const sql = this.#sql;
    const run = sql.get<Status & { owner: string | null; fence: number }>(
      "SELECT n, state, mail, owner, fence FROM runs WHERE id = ? AND uid = ?",
      id,
      uid,
    );
    if (!run || isFinal(run.state) || run.state === "cancelling") return run?.state;
    let state: RunState = run.state;
    let wakeAt = run.owner === null ? now : null;
    if (mail.type === "message") {
      sql.run("INSERT INTO inbox VALUES (?, ?, ?, ?, ?)", run.n, run.mail + 1, now, crc32(mail.body), mail.body);
      if (state === "paused") state = run.owner === null ? "pending" : "running";
    } else if (run.fence === 0) {
      [state, wakeAt] = ["cancelled", null];
      sql.run("DELETE FROM inbox WHERE run = ?", run.n);
    } else {
      // Ahead of every run that is merely due.
      [state, wakeAt] = ["cancelling", wakeAt && 0];
    }
    sql.run(
      `UPDATE runs SET mail = mail + 1, updated_at = iif(state = ?, updated_at, ?), state = ?,
       wake_at = min(?, coalesce(wake_at, ?)) WHERE n = ?`,
      state,
      now,
      state,
      wakeAt,
      wakeAt,
      run.n,
    );
    return run.state;
  }

  get(id: string): StoredRun | undefined {
    const row = this.#sql.get<RunRow & { uid: string; outcome: string | null; crc: number }>(
      `SELECT ${ROW}, uid, outcome, outcome_crc AS crc FROM runs WHERE id = ?`,
      id,
    );
    if (!row) return undefined;
    const { workflow, state, createdAt, updatedAt, uid, outcome, crc } = row;
    if (outcome !== null) verify(outcome, crc, this.#sql, id, "outcome");
    return { id, workflow, state, createdAt, updatedAt, uid, outcome: outcome ?? undefined };
  }

  list({ workflow, states, limit, cursor }: RunQuery): { runs: RunRow[]; cursor?: string } {
    if (cursor !== undefined && !/^\d{1,15}$/.test(cursor)) {
      throw new RegError("INVALID_OPTION", `${quote(cursor)} is not a cursor that listRuns gave.`);
    }
    const conditions = ["n < ?"];
    if (states) conditions.push(`state IN (${states.map(() => "?").join(", ")})`);
    // The plus keeps SQLite on the index of states, where the runs that people look for are few.
    if (workflow !== undefined) conditions.push(`${states ? "+" : ""}workflow = ?`);
    const rows = this.#sql.all<RunRow & { n: number }>(
      `SELECT n, ${ROW} FROM runs WHERE ${conditions.join(" AND ")} ORDER BY n DESC LIMIT ?`,
      Number(cursor ?? Number.MAX_SAFE_INTEGER),
      ...(states ?? []),
      ...(workflow === undefined ? [] : [workflow]),
      limit + 1,
    );
    const runs = rows.slice(0, limit).map(({ n: _, ...run }) => run);
    return rows.length > limit ? { runs, cursor: String(rows[limit - 1]?.n) } : { runs };
  }

  inbox(id: string, after: number): Inbox {
    const run = this.#sql.get<Status>("SELECT n, state, mail FROM runs WHERE id = ?", id);
    const rows = this.#sql.all<{ number: number; at: number; crc: number; body: string }>(
      "SELECT number, at, crc, body FROM inbox WHERE run = ? AND number > ? ORDER BY number",
      run?.n ?? -1,
      after,
    );
    return {
      cancelling: run?.state === "cancelling",
      count: run?.mail ?? 0,
      messages: rows.map(({ number, at, crc, body }) => ({
        number,
        at,
        body: verify(body, crc, this.#sql, id, "resume"),
      })),
    };
  }

  /** Deletes up to `limit` of the final runs that ended by `time`, and gives their ids. */
  prune(time: number, limit: number): string[] {
    const query = `SELECT n, id FROM runs WHERE state IN ${FINAL} AND updated_at <= ? LIMIT ?`;
    return this.#sql.all<{ n: number; id: string }>(query, time, limit).map(({ n, id }) => {
      this.journal.delete(n);
      this.#sql.run("DELETE FROM runs WHERE n = ?", n);
      return id;
    });
  }

  #useTick(id: string, { schedule, at, skipOverlap }: NonNullable<Create["tick"]>, now: number): boolean {
    const sql = this.#sql;
    const fired = sql.run(
      `INSERT INTO schedules (key, fired_at) VALUES (?, ?)
       ON CONFLICT (key) DO UPDATE SET fired_at = excluded.fired_at WHERE fired_at < ?`,
      schedule,
      Math.max(at, now),
      at,
    );
    if (fired.changes === 0) return false;
    const unfinished = `SELECT 1 FROM schedules JOIN runs ON id = last_run WHERE key = ? AND state NOT IN ${FINAL}`;
    if (skipOverlap && sql.get(unfinished, schedule)) return false;
    sql.run("UPDATE schedules SET last_run = ? WHERE key = ?", id, schedule);
    return true;
  }
}
