import type { Schedule } from "@reg/flow/backend";
import type { Database } from "./database.js";

/** Whether a live worker has `item` in one of its lists. `$1` is the worker that asks, and is left out. */
function anotherHas(list: "workflows" | "schedules", item: string): string {
  return `EXISTS (SELECT FROM $schema.workers WHERE id <> $1 AND renewed_at + lease > now() AND ${item} = ANY (${list}))`;
}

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
       WHERE key = $2 AND ${anotherHas("workflows", "workflow")} AND NOT ${anotherHas("schedules", "key")}`,
      this.#owner,
      key,
    );
  }

  /** Marks the schedules of these workflows that neither this worker nor another live one has. */
  async dropAbandoned(workflows: readonly string[], own: readonly Schedule[]): Promise<void> {
    await this.#database.query(
      `UPDATE $schema.schedules SET dropped = true
       WHERE NOT dropped AND workflow = ANY ($2) AND key <> ALL ($3) AND NOT ${anotherHas("schedules", "key")}`,
      this.#owner,
      workflows,
      own.map(({ key }) => key),
    );
  }

  /** When a schedule last fired. One that is new or was dropped counts from `now`. */
  async lastFiring({ key, workflow }: Schedule, now: number): Promise<number> {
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
