import type { Benchmark } from "../harness/benchmark.js";
import { durableWork, type Load, reg } from "../work/engines.js";
import { IN_FLIGHT } from "../work/queues.js";
import { throughQueue } from "../work/through-queue.js";

const load: Load = { database: "postgres", runs: 2_000, steps: 3, width: IN_FLIGHT };

const OWN = "reg, started by the worker";
const ONE = "reg, a client and 1 worker";
const THREE = "reg, a client and 3 workers";
const DBOS = "DBOS, a client and 1 worker";
const OPEN_WORKFLOW = "OpenWorkflow, a client and 1 worker";

export default {
  title: "2,000 workflows of 3 steps, 50 in flight, from start to result through the queue on PostgreSQL",
  operation: "run",
  measures: "rate",
  nodes: [24],
  samples: 5,
  cases: {
    [OWN]: () => durableWork(reg, load),
    [ONE]: () => durableWork(throughQueue("reg", 1), load),
    [THREE]: () => durableWork(throughQueue("reg", 3), load),
    [DBOS]: () => durableWork(throughQueue("dbos", 1), load),
    [OPEN_WORKFLOW]: () => durableWork(throughQueue("openWorkflow", 1), load),
  },
  targets: [
    { case: ONE, relativeTo: OWN, atLeast: 0.5 },
    { case: ONE, relativeTo: DBOS, atLeast: 4 },
    { case: ONE, relativeTo: OPEN_WORKFLOW, atLeast: 4 },
    { case: THREE, relativeTo: ONE, atLeast: 1 },
  ],
} satisfies Benchmark;
