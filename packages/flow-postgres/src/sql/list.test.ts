import { workflow } from "@reg/flow";
import pg from "pg";
import { expect, it, onTestFinished, vi } from "vitest";
import { engineFor } from "../../../flow/src/fixtures/harness.js";
import { poolFor, usePostgres } from "../fixtures/server.js";
import { postgres } from "../index.js";

const server = usePostgres();

const rowsRead = ({ Plans = [], ...node }) =>
  Plans.reduce((sum, plan) => sum + rowsRead(plan), 0) +
  (node["Relation Name"] ? (node["Actual Rows"] + (node["Rows Removed by Filter"] ?? 0)) * node["Actual Loops"] : 0);

it("reads about a page of rows to list one, however rare the runs are, with and without statistics", async () => {
  const pool = poolFor(await server().createDatabase());
  const engine = await engineFor([workflow(() => {}, { name: "job" })], { backend: postgres(pool), worker: false });
  await pool.query(`INSERT INTO reg.runs (id, uid, workflow, state, created_at, changed_at)
    SELECT i, i, CASE WHEN i <= 5 THEN 'rare' ELSE 'job' END, CASE WHEN i <= 10 THEN 'failed' ELSE 'completed' END, 0, 0
    FROM generate_series(1, 20000) i`);
  const sent = vi.spyOn(pg.Client.prototype, "query");
  onTestFinished(() => sent.mockRestore());
  for (const prepare of ["SELECT", "ANALYZE"]) {
    await pool.query(prepare);
    for (const [query, newest, count] of [
      [{}, "20000", 50],
      [{ workflow: "job", cursor: "100" }, "99", 50],
      [{ workflow: "rare" }, "5", 5],
      [{ state: ["failed", "paused"] }, "10", 10],
      [{ state: "failed", workflow: "job" }, "10", 5],
      [{ state: ["completed", "failed"], workflow: "job", cursor: "20" }, "19", 14],
      [{ state: "completed", workflow: "job" }, "20000", 50],
    ]) {
      const { runs } = await engine.listRuns(query);
      expect([runs[0].id, runs.length]).toEqual([newest, count]);
      const [{ text, values }] = sent.mock.lastCall;
      const { rows } = await pool.query(`EXPLAIN (ANALYZE, FORMAT JSON) ${text}`, values);
      expect(rowsRead(rows[0]["QUERY PLAN"][0].Plan), `${prepare} ${JSON.stringify(query)}`).toBeLessThan(120);
    }
  }
});
