import { createEngine, pause, sqlite, task, workflow } from "@reg/flow";
import type { Benchmark, Work } from "../harness/benchmark.js";
import { inFlight } from "../work/in-flight.js";

const step = task((n: number) => n, { name: "step" });
const ask = workflow(async (n: number) => (await step(n)) + (await pause<number>("answer")), { name: "ask" });

async function pausedRuns(count: number): Promise<Work> {
  const engine = await createEngine({ workflows: [ask], backend: sqlite("flow.db") });
  let paused = 0;
  engine.on("run.paused", () => paused++);
  const park = async (prefix: string, runs: number): Promise<number> => {
    paused = 0;
    await inFlight(runs, 50, (n) => engine.start(ask, n, { id: prefix + n }).then(() => 0));
    while (paused < runs) await new Promise((resolve) => setTimeout(resolve, 10));
    return paused;
  };
  // Compiled code and caches are no run's memory.
  await park("warm-up ", 2_000);
  return {
    operations: count,
    expected: [count, 42],
    run: () => park("", count),
    async observe(parked) {
      const run = await engine.getRun("2");
      await run?.resume("answer", 40);
      return [parked, await run?.result()];
    },
    close: () => engine.close(),
  };
}

export default {
  title: "memory held by paused runs",
  operation: "run",
  measures: "memory",
  samples: 1,
  cases: { "10,000 runs": () => pausedRuns(10_000), "100,000 runs": () => pausedRuns(100_000) },
  // Less than the smallest object.
  targets: [{ case: "100,000 runs", atMost: 12 }],
} satisfies Benchmark;
