import type { Run } from "@reg/flow";
import type { Benchmark, Work } from "../harness/benchmark.js";
import { LEASE, startCluster } from "../work/cluster.js";
import { inFlight } from "../work/in-flight.js";

async function until(run: Run, type: string): Promise<void> {
  for await (const event of run.events()) if (event.type === type) return;
}

async function starts(count: number): Promise<Work> {
  const { client, addWorker, close } = await startCluster();
  await addWorker("");
  const run = (): Promise<number> => inFlight(count, 1, async (n) => Number(await client.run("three", n)));
  return { operations: count, expected: (3 * count * (count - 1)) / 2, runs: 2, run, close };
}

async function resumes(count: number): Promise<Work> {
  const { client, addWorker, close } = await startCluster();
  await addWorker("");
  const runs = await Promise.all(Array.from({ length: count }, () => client.start("ask")));
  for (const run of runs) await until(run, "run.paused");
  const answer = async (n: number): Promise<number> => {
    await runs[n]?.resume("answer", 1);
    return Number(await runs[n]?.result());
  };
  return { operations: count, expected: count, run: () => inFlight(count, 1, answer), close };
}

async function takeover(): Promise<Work> {
  const { client, addWorker, close } = await startCluster();
  const first = await addWorker("first");
  const hanging = await client.start("hang");
  await until(hanging, "step.started");
  await addWorker("second");
  const run = (): Promise<unknown> => {
    void first.kill();
    return hanging.result();
  };
  return { operations: 1, expected: "taken over", run, close };
}

export default {
  title: "one run at a time, with a client and workers in processes of their own, on PostgreSQL",
  operation: "run",
  samples: 3,
  cases: {
    "3 steps, start to result": () => starts(200),
    "resume to result": () => resumes(200),
    "kill to result, 2 s lease": takeover,
  },
  targets: [{ case: "kill to result, 2 s lease", atMost: LEASE + 2_000 }],
} satisfies Benchmark;
