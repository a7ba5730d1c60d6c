import type { Benchmark, Work } from "../harness/benchmark.js";
import { backoffEngine } from "../work/backoff.js";

const WARM_UP = 2_000;

async function held(count: number): Promise<Work> {
  const engine = await backoffEngine();
  // Compiled code, and the worker's bounded cache of waiting runs, do not grow with the count.
  await engine.backOff(WARM_UP);
  return {
    operations: count,
    expected: [WARM_UP + count, 1],
    run: () => engine.backOff(count),
    observe: async () => [engine.attempts(), await engine.runOther()],
    close: engine.close,
  };
}

export default {
  title: "memory held by runs in a ten-minute backoff, on SQLite",
  operation: "run",
  measures: "memory",
  samples: 1,
  cases: { "10,000 runs": () => held(10_000), "100,000 runs": () => held(100_000) },
  // As for paused runs: less than the smallest object.
  targets: [{ case: "100,000 runs", atMost: 12 }],
} satisfies Benchmark;
