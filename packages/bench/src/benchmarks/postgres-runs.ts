import type { Benchmark } from "../harness/benchmark.js";
import { dbos, durableWork, type Load, openWorkflow, reg } from "../work/engines.js";

const load: Load = { database: "postgres", runs: 1_000, steps: 3, width: 50 };

export default {
  title: "1,000 workflows of 3 steps, 50 in flight, on PostgreSQL",
  operation: "run",
  measures: "rate",
  nodes: [24],
  samples: 5,
  cases: {
    OpenWorkflow: () => durableWork(openWorkflow, load),
    DBOS: () => durableWork(dbos, load),
    reg: () => durableWork(reg, load),
  },
  targets: [
    { case: "reg", relativeTo: "OpenWorkflow", atLeast: 2 },
    { case: "reg", relativeTo: "DBOS", atLeast: 2 },
  ],
} satisfies Benchmark;
