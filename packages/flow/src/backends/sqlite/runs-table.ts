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
import type { AwaitsTable } from "./awaits-table.js";
import { crc32, verify } from "./checksum.js";
import type { Connection } from "./connection.js";
import { JournalTable } from "./journal-table.js";
import { recordLineage } from "./lineage.js";
import { leaveNotice } from "./notices-table.js";
import { useTick } from "./schedules-table.js";

const ROW = "id, workflow, state, created_at AS createdAt, changed_at AS updatedAt";
const STATUS = "n, state, mail, awaited";
const OWNED = `SELECT ${STATUS} FROM runs WHERE id = ? AND +owner = ? AND fence = ?`;

interface Status {
  n: number;
  state: RunState;
  mail: number;
  awaited: number;
}

/** The SQL for runs and their inboxes. The caller supplies the transaction. */
export class RunsTable {
  readonly journal: JournalTable;
  readonly #sql: Connection;
  readonly #awaits: AwaitsTable;

  constructor(connection: Connection, awaits: AwaitsTable) {
    this.#awaits = awaits;
    this.journal = new JournalTable(connection);
    this.#sql = connection;
  }

  /** With a `holder`, the run is claimed in the same commit. */
  create(write: Create, now: number, holder: { owner: string; fence: number } | undefined): WriteResult {
    if (write.tick && !useTick(this.#sql, write.id, write.tick, now)) return "exists";
    const { changes, lastInsertRowid } = this.#sql.run(
      `INSERT OR IGNORE INTO runs (id, uid, workflow, state, created_at, changed_at, wake_at, owner, fence)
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
    if (write.parent !== undefined || write.retryOf !== undefined) recordLineage(this.#sql, lastInsertRowid, write);
    return "ok";
  }

  append(write: Append, now: number, owner: string): WriteResult {
    const sql = this.#sql;
    if (this.journal.appendStep(write, owner)) return "ok";
    const run = sql.get<Status>(OWNED, write.id, owner, write.fence);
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
        "UPDATE runs SET state = ?, changed_at = ?, outcome = ?, outcome_crc = ?, owner = iif(?, NULL, owner) WHERE n = ?",
        unread && state === "paused" ? "pending" : state,
        now,
        outcome ?? null,
        outcome === undefined ? null : crc32(outcome),
        Number(final),
        run.n,
      );
    }
    if (final) {
      this.#afterEnd(run, now);
    } else if (release) {
      const due = unread || (write.awaits !== undefined && !this.#awaits.begin(run.n, write.awaits));
      sql.run("UPDATE runs SET owner = NULL, wake_at = ? WHERE n = ?", due ? now : (release.wakeAt ?? null), run.n);
    }
    return "ok";
  }

  send(id: string, uid: string, mail: Mail, now: number): RunState | undefined {
    const sql = this.#sql;
    const run = this.#find(id, uid);
    if (!run || isFinal(run.state) || run.state === "cancelling") return run?.state;
    let state: RunState = run.state;
    let wakeAt = run.owner === null ? now : null;
    if (mail.type === "message") {
      sql.run("INSERT INTO inbox VALUES (?, ?, ?, ?, ?)", run.n, run.mail + 1, now, crc32(mail.body), mail.body);
      if (state === "paused") state = run.owner === null ? "pending" : "running";
    } else if (run.fence === 0) {
      [state, wakeAt] = ["cancelled", null];
      this.#afterEnd(run, now);
    } else {
      // Ahead of the cancelling runs that have had their turn.
      [state, wakeAt] = ["cancelling", wakeAt && 0];
    }
    sql.run(
      `UPDATE runs SET mail = mail + 1, changed_at = iif(state = ?, changed_at, ?), state = ?,
       wake_at = min(?, coalesce(wake_at, ?)) WHERE n = ?`,
      state,
      now,
      state,
      wakeAt,
      wakeAt,
      run.n,
    );
    leaveNotice(sql, run.owner, id);
    return run.state;
  }

  terminate(id: string, uid: string, outcome: string, now: number): RunState | undefined {
    const run = this.#find(id, uid);
    if (!run || isFinal(run.state)) return run?.state;
    this.#sql.run(
      `UPDATE runs SET state = 'cancelled', changed_at = ?, outcome = ?, outcome_crc = ?, owner = NULL,
       fence = fence + 1, wake_at = NULL WHERE n = ?`,
      now,
      outcome,
      crc32(outcome),
      run.n,
    );
    leaveNotice(this.#sql, run.owner, id);
    this.#awaits.end(run.n);
    this.#afterEnd(run, now);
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
    const run = this.#sql.get<Status>(`SELECT ${STATUS} FROM runs WHERE id = ?`, id);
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

  #find(id: string, uid: string): (Status & { owner: string | null; fence: number }) | undefined {
    return this.#sql.get(`SELECT ${STATUS}, owner, fence FROM runs WHERE id = ? AND uid = ?`, id, uid);
  }

  /** What follows from a run's end, whichever way it came. */
  #afterEnd(run: Status, now: number): void {
    if (run.mail > 0) this.#sql.run("DELETE FROM inbox WHERE run = ?", run.n);
    if (run.awaited) this.#awaits.wakeWaiters(run.n, now);
  }
}
