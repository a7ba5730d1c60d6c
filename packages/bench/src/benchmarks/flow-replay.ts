import { createEngine, pause, sqlite, task, workflow } from "@reg/flow";
import type { Benchmark, Work } from "../harness/benchmark.js";

let calls = 0;
const step = task(function step(n: number) {
  calls++;
  return n;
});

async function long(steps: number): Promise<number> {
  let sum = 0;
  for (let n = 0; n < steps; n++) sum += await step(n);
  return sum + (await pause<number>("last"));
}

/** From a new engine's start to the result of a run that had paused after all its steps. */
async function replay(steps: number): Promise<Work> {
  const workflows = [workflow(long)];
  // Only reading the journal is measured, so writing it need not wait for the disk.
  const first = await createEngine({ workflows, backend: sqlite("flow.db", { synchronous: "off" }) });
  const paused = new Promise((resolve) => first.on("run.paused", resolve));
  const { id } = await first.start("long", steps);
  await paused;
  await first.close();
  return {
    operations: steps,
    expected: [(steps * (steps - 1)) / 2 + 1, steps],
    async run() {
      const engine = await createEngine({ workflows, backend: sqlite("flow.db") });
      const run = await engine.getRun(id);
      await run?.resume("last", 1);
      return [await run?.result(), calls];
    },
  };
}

export default {
  title: "replaying a long run",
  operation: "step",
  samples: 3,
  cases: { "10,000 steps": () => replay(10_000), "100,000 steps": () => replay(100_000) },
  targets: [{ case: "100,000 steps", relativeTo: "10,000 steps", atMost: 2 }],
} satisfies Benchmark;
