import type { Create, Worker } from "../contract.js";
import type { Connection } from "./connection.js";
import type { Leases } from "./leases.js";
import { FINAL } from "./states.js";

/** Uses the tick up, and says whether it starts the run `id`. The caller supplies the transaction. */
export function useTick(sql: Connection, id: string, tick: NonNullable<Create["tick"]>, now: number): boolean {
  const { schedule, at, skipOverlap } = tick;
  const fired = sql.run(
    `INSERT INTO schedules (key, fired_at, dropped) VALUES (?, ?, 0)
     ON CONFLICT (key) DO UPDATE SET fired_at = excluded.fired_at, dropped = 0 WHERE fired_at < ?`,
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

/** One worker's SQL for telling a schedule that was dropped from one whose workers were only down. */
export class SchedulesTable {
  readonly #sql: Connection;
  readonly #owner: string;
  readonly #worker: Worker;
  readonly #leases: Leases | undefined;

  constructor(connection: Connection, owner: string, worker: Worker, leases: Leases | undefined) {
    this.#sql = connection;
    this.#owner = owner;
    this.#worker = worker;
    this.#leases = leases;
  }

  /** Those of the worker's schedules that are new or were dropped start from `now`. */
  adopt(now: number): void {
    for (const { key, workflow = null } of this.#worker.schedules) {
      // The worker that runs without it may not have noticed yet.
      const dropped = this.#anotherHas("workflows", workflow) && !this.#anotherHas("schedules", key);
      this.#sql.run(
        `INSERT INTO schedules VALUES (?, ?, NULL, ?, 0) ON CONFLICT (key) DO UPDATE SET
         fired_at = iif(dropped OR ?, max(fired_at, excluded.fired_at), fired_at), workflow = excluded.workflow, dropped = 0`,
        key,
        now,
        workflow,
        Number(dropped),
      );
    }
  }

  /** Marks the schedules of the worker's workflows that no live worker has. It writes only if there is one. */
  dropAbandoned(): void {
    const { workflows, schedules } = this.#worker;
    const query = "SELECT key FROM schedules WHERE NOT dropped AND workflow IN (SELECT value FROM json_each(?))";
    for (const { key } of this.#sql.all<{ key: string }>(query, JSON.stringify(workflows))) {
      if (schedules.some((own) => own.key === key) || this.#anotherHas("schedules", key)) continue;
      this.#sql.run("UPDATE schedules SET dropped = 1 WHERE key = ?", key);
    }
  }

  lastFiring(key: string): number | undefined {
    return this.#sql.get<{ at: number }>("SELECT fired_at AS at FROM schedules WHERE key = ?", key)?.at;
  }

  /** An idle worker does not renew its lease, so its seat says whether it lives. In memory, all that are listed do. */
  #anotherHas(list: "workflows" | "schedules", item: string | null): boolean {
    const query = `SELECT id FROM workers WHERE id != ? AND ? IN (SELECT value FROM json_each(${list}))`;
    const workers = this.#sql.all<{ id: string }>(query, this.#owner, item);
    return workers.some(({ id }) => this.#leases?.isAlive(id) ?? true);
  }
}
