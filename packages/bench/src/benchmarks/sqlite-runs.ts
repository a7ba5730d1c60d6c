import type { Benchmark } from "../harness/benchmark.js";
import { durableWork, type Load, openWorkflow, reg } from "../work/engines.js";

const load: Load = { database: "sqlite", runs: 1_000, steps: 3, width: 50 };

export default {
  title: "1,000 workflows of 3 steps, 50 in flight, on SQLite",
  operation: "run",
  measures: "rate",
  nodes: [24],
  samples: 5,
  cases: { OpenWorkflow: () => durableWork(openWorkflow, load), reg: () => durableWork(reg, load) },
  targets: [{ case: "reg", relativeTo: "OpenWorkflow", atLeast: 20 }],
} satisfies Benchmark;
