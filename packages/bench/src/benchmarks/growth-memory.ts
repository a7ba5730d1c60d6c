import type { Benchmark } from "../harness/benchmark.js";
import { tenfold } from "../work/growth.js";

export default {
  title: "the most memory that is live, at ten times the work",
  operation: "step or run",
  measures: "peak memory",
  samples: 1,
  ...tenfold((work) => ({ ...work, runs: 1 })),
} satisfies Benchmark;
