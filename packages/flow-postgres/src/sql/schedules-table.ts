import type { Schedule } from "@reg/flow/backend";
import type { Database } from "./database.js";
import { HAS_LOST_LEASE } from "./workers-table.js";

// `$1` is the worker that asks. In doubt a schedule is kept, so one side takes proof of life and the other of death.
const ANOTHER_HAS_WORKFLOW = `EXISTS (
  SELECT FROM $schema.workers WHERE id <> $1 AND renewed_at + lease > now() AND workflow = ANY (workflows)
)`;
const ANOTHER_HAS_SCHEDULE = `EXISTS (
  SELECT FROM $schema.workers w WHERE id <> $1 AND key = ANY (schedules) AND NOT ${HAS_LOST_LEASE}
)`;

/** One worker's SQL for its schedules, which tells one that was dropped from one whose workers were only down. */
export class SchedulesTable {
  readonly #database: Database;
  readonly #owner: string;

  constructor(database: Database, owner: string) {
    this.#database = database;
    this.#owner = owner;
  }

  /** For a worker that starts: another may be running without the schedule, and not have noticed it yet. */
  async dropIfAbandoned({ key }: Schedule): Promise<void> {
    await this.#database.query(
      `UPDATE $schema.schedules SET dropped = true
       WHERE key = $2 AND ${ANOTHER_HAS_WORKFLOW} AND NOT ${ANOTHER_HAS_SCHEDULE}`,
      this.#owner,
      key,
    );
  }

  /** Marks the schedules of these workflows that neither this worker nor another live one has. */
  async dropAbandoned(workflows: readonly string[], own: readonly Schedule[]): Promise<void> {
    await this.#database.query(
      `UPDATE $schema.schedules SET dropped = true
       WHERE NOT dropped AND workflow = ANY ($2) AND key <> ALL ($3) AND NOT ${ANOTHER_HAS_SCHEDULE}`,
      this.#owner,
      workflows,
      own.map(({ key }) => key),
    );
  }

  /** When each schedule last fired. One that is new or was dropped counts from `now`, and only that takes a write. */
  async lastFirings(schedules: readonly Schedule[], now: number): Promise<Map<Schedule, number>> {
    const rows = await this.#database.query<{ key: string; at: number }>(
      "SELECT key, fired_at::float8 AS at FROM $schema.schedules WHERE key = ANY ($1) AND NOT dropped",
      schedules.map(({ key }) => key),
    );
    const stored = new Map(rows.map(({ key, at }) => [key, at]));
    const firings = new Map<Schedule, number>();
    for (const schedule of schedules)
      firings.set(schedule, stored.get(schedule.key) ?? (await this.#add(schedule, now)));
    return firings;
  }

  async #add({ key, workflow }: Schedule, now: number): Promise<number> {
    const [row] = await this.#database.query<{ at: number }>(
      `INSERT INTO $schema.schedules AS s VALUES ($1, $2, NULL, $3, false) ON CONFLICT (key) DO UPDATE SET
       fired_at = CASE WHEN s.dropped THEN greatest(s.fired_at, $2) ELSE s.fired_at END, workflow = $3, dropped = false
       RETURNING fired_at::float8 AS at`,
      key,
      now,
      workflow ?? null,
    );
    return row?.at ?? now;
  }
}
