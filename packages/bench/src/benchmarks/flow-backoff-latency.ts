import type { Benchmark, Work } from "../harness/benchmark.js";
import { backoffEngine } from "../work/backoff.js";
import { inFlight } from "../work/in-flight.js";

const RUNS = 500;

async function beside(count: number): Promise<Work> {
  const engine = await backoffEngine();
  await engine.backOff(count);
  return {
    operations: RUNS,
    expected: [RUNS, count],
    // Enough for the case with no backoffs to be as warm as the other.
    warmUps: 4,
    runs: 3,
    run: () => inFlight(RUNS, 1, engine.runOther),
    observe: (completed) => [completed, engine.attempts()],
    close: engine.close,
  };
}

export default {
  title: "start to result of a one-step workflow beside runs in a ten-minute backoff, on SQLite",
  operation: "run",
  samples: 3,
  cases: { "beside none": () => beside(0), "beside 100,000": () => beside(100_000) },
  targets: [{ case: "beside 100,000", relativeTo: "beside none", atMost: 1.5 }],
} satisfies Benchmark;
