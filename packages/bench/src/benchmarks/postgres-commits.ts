import { setTimeout as delay } from "node:timers/promises";
import { query, startPostgres } from "reg-test-postgres";
import type { Benchmark, Work } from "../harness/benchmark.js";
import { inFlight } from "../work/in-flight.js";
import { IN_FLIGHT } from "../work/queues.js";
import { throughQueue } from "../work/through-queue.js";

const RUNS = 2_000;
const STEPS = 3;

/** The server's next transaction id. Only a transaction or a subtransaction that writes takes one. */
const WRITING = "pg_snapshot_xmax(pg_current_snapshot())::text";
/** Also counts each read, and each time that a listening session takes its notifications. */
const ALL = "xact_commit";

/** A session reports its statistics late, or when it ends. So this waits until the database has none. */
async function read(counter: string, url: string): Promise<number> {
  const [outside, where] = [new URL("/postgres", url).href, `WHERE datname = '${new URL(url).pathname.slice(1)}'`];
  while ((await query(outside, `SELECT FROM pg_stat_activity ${where}`)).length > 0) await delay(20);
  const [row] = await query(outside, `SELECT ${counter} AS count FROM pg_stat_database ${where}`);
  return Number(row?.count);
}

/** Counts from before the client and the worker connect until they have gone. Making the tables is left out. */
async function commits(counter: string): Promise<Work> {
  const server = await startPostgres();
  const url = await server.createDatabase();
  const open = throughQueue("reg", 1);
  await (await open(url)).close();
  let count = Number.NaN;
  return {
    operations: RUNS,
    expected: RUNS * STEPS,
    async run() {
      const before = await read(counter, url);
      const engine = await open(url);
      const total = await inFlight(RUNS, IN_FLIGHT, (_, lane) => engine.run(STEPS, lane));
      await engine.close();
      count = (await read(counter, url)) - before;
      return total;
    },
    reported: () => count,
    close: () => server.stop(),
  };
}

export default {
  title: "commits for 2,000 workflows of 3 steps, 50 in flight, with a client and 1 worker on PostgreSQL",
  operation: "run",
  measures: "count",
  nodes: [24],
  samples: 5,
  cases: { "transactions that wrote": () => commits(WRITING), "all commits": () => commits(ALL) },
  targets: [
    { case: "transactions that wrote", atMost: 0.5 },
    { case: "all commits", atMost: 0.5 },
  ],
} satisfies Benchmark;
