import { createEngine, pause, sleep, sqlite, workflow } from "@reg/flow";
import type { Benchmark, Work } from "../harness/benchmark.js";

/** Milliseconds. With 20 or less to go, a run sits its sleep out where it is, which would be no wake. */
const NAP = 25;

/** One run that waits `count` times, on the real clock: the test engine's clock would hide a replay at each wake. */
async function wakes(count: number, wait: () => Promise<unknown>): Promise<Work> {
  let starts = 0;
  const loop = workflow(
    async (rounds: number) => {
      starts++;
      for (let round = 0; round < rounds; round++) await wait();
      return rounds;
    },
    { name: "loop" },
  );
  // Waiting for the disk costs the same at each wake, and would hide the cost that grows.
  const engine = await createEngine({ workflows: [loop], backend: sqlite("flow.db", { synchronous: "off" }) });
  engine.on("run.paused", async ({ runId }) => (await engine.getRun(runId))?.resume("next", undefined));
  // Compiling the engine would weigh ten times more on the shorter loop.
  await engine.run(loop, 100);
  return {
    operations: count,
    // A run leaves memory at its first long wait, and stays from its second.
    expected: { rounds: count, replayedAtMostOnce: true },
    async run() {
      starts = 0;
      return { rounds: await engine.run(loop, count), replayedAtMostOnce: starts <= 2 };
    },
    close: () => engine.close(),
  };
}

/** The processor's time, since nearly all of the clock's is the sleeps themselves. */
async function sleeps(count: number): Promise<Work> {
  const work = await wakes(count, () => sleep(NAP));
  let used = process.cpuUsage();
  return {
    ...work,
    async run() {
      const before = process.cpuUsage();
      const result = await work.run();
      used = process.cpuUsage(before);
      return result;
    },
    reported: () => (used.user + used.system) / 1_000,
  };
}

const pauses = (count: number): Promise<Work> => wakes(count, () => pause("next"));

export default {
  title: "a loop that waits 1,000 and 10,000 times, on SQLite (for sleeps, processor time)",
  operation: "wake",
  // The longer loop of sleeps takes over four minutes.
  samples: 1,
  cases: {
    "1,000 pauses": () => pauses(1_000),
    "10,000 pauses": () => pauses(10_000),
    "1,000 sleeps": () => sleeps(1_000),
    "10,000 sleeps": () => sleeps(10_000),
  },
  targets: [
    { case: "10,000 pauses", relativeTo: "1,000 pauses", atMost: 1.5 },
    { case: "10,000 sleeps", relativeTo: "1,000 sleeps", atMost: 1.5 },
  ],
} satisfies Benchmark;
