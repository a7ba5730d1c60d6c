import type { Benchmark } from "../harness/benchmark.js";
import { durableWork, type Load, openWorkflow, reg } from "../work/engines.js";

const load: Load = { database: "sqlite", runs: 500, steps: 1, width: 1 };

export default {
  title: "start to result of a one-step workflow, on SQLite",
  operation: "run",
  nodes: [24],
  samples: 5,
  cases: { OpenWorkflow: () => durableWork(openWorkflow, load), reg: () => durableWork(reg, load) },
  targets: [{ case: "reg", relativeTo: "OpenWorkflow", atMost: 0.5 }],
} satisfies Benchmark;
