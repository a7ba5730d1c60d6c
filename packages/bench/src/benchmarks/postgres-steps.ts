import type { Benchmark } from "../harness/benchmark.js";
import { dbos, durableWork, type Load, openWorkflow, rawCommits, reg } from "../work/engines.js";

const load: Load = { database: "postgres", runs: 1, steps: 1_000, width: 1 };

export default {
  title: "one workflow of 1,000 steps in sequence, on PostgreSQL",
  operation: "step",
  measures: "rate",
  nodes: [24],
  samples: 5,
  cases: {
    OpenWorkflow: () => durableWork(openWorkflow, load),
    DBOS: () => durableWork(dbos, load),
    "raw commits": () => durableWork(rawCommits, load),
    reg: () => durableWork(reg, load),
  },
  targets: [
    { case: "reg", relativeTo: "OpenWorkflow", atLeast: 3 },
    { case: "reg", relativeTo: "DBOS", atLeast: 3 },
  ],
} satisfies Benchmark;
