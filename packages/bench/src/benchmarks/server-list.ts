import { createEngine, sqlite, workflow } from "@reg/flow";
import { postgres } from "@reg/flow-postgres";
import { serve } from "@reg/flow-server";
import { query, startPostgres } from "reg-test-postgres";
import type { Benchmark, Work } from "../harness/benchmark.js";
import { inFlight } from "../work/in-flight.js";

const FAILED = 50;
const QUERIES = ["", "?workflow=job", "?state=failed,blocked,paused", "?workflow=job&state=failed"];

/** The runs that the filters want are the oldest, so a scan would have to pass all the others. */
async function pages(stored: number, where: "sqlite" | "postgres"): Promise<Work> {
  const database = where === "postgres" ? await startPostgres() : undefined;
  const address = await database?.createDatabase();
  const backend = address ? postgres(address) : sqlite("flow.db");
  const job = workflow(async (n: number) => (n < FAILED ? Promise.reject(new Error("early")) : n), { name: "job" });
  const engine = await createEngine({ workflows: [job], backend, concurrency: 1_000 });
  await inFlight(stored, 500, (n) => engine.run(job, n).catch(() => 0));
  // As autovacuum does within a minute. The statistics change the plans.
  if (address) await query(address, "ANALYZE");
  const { url, token, close } = await serve(engine, { port: 0 });
  const page = async (n: number): Promise<number> => {
    const response = await fetch(`${url}/runs${QUERIES[n % QUERIES.length]}`, {
      headers: { authorization: `Bearer ${token}` },
    });
    return ((await response.json()) as { runs: unknown[] }).runs.length;
  };
  return {
    operations: 100,
    expected: 100 * 50,
    warmUps: 2,
    runs: 3,
    run: () => inFlight(100, 1, page),
    close: () =>
      close()
        .then(() => engine.close())
        .then(() => database?.stop()),
  };
}

export default {
  title: "a page of 50 runs over HTTP, with and without filters",
  operation: "page",
  samples: 3,
  cases: {
    "SQLite, 1,000 stored": () => pages(1_000, "sqlite"),
    "SQLite, 100,000 stored": () => pages(100_000, "sqlite"),
    "PostgreSQL, 1,000 stored": () => pages(1_000, "postgres"),
    "PostgreSQL, 100,000 stored": () => pages(100_000, "postgres"),
  },
  targets: [
    { case: "SQLite, 100,000 stored", relativeTo: "SQLite, 1,000 stored", atMost: 2 },
    { case: "PostgreSQL, 100,000 stored", relativeTo: "PostgreSQL, 1,000 stored", atMost: 2 },
  ],
} satisfies Benchmark;
