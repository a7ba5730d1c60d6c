import type { Benchmark } from "../harness/benchmark.js";
import { tenfold } from "../work/growth.js";

export default {
  title: "time at ten times the work",
  operation: "step or run",
  samples: 3,
  ...tenfold((work) => work),
} satisfies Benchmark;
