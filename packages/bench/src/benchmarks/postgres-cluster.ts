import type { Run } from "@reg/flow";
import type { Benchmark, Work } from "../harness/benchmark.js";
import { LEASE, startCluster } from "../work/cluster.js";
import { inFlight } from "../work/in-flight.js";

async function until(run: Run, type: string): Promise<void> {
  for await (const event of run.events()) if (event.type === type) return;
}

async function throughQueue(workers: number, count: number, width: number): Promise<Work> {
  const { client, addWorker, close } = await startCluster();
  for (let n = 0; n < workers; n++) await addWorker("");
  const run = (): Promise<number> => inFlight(count, width, async (n) => Number(await client.run("three", n)));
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
    first.kill("SIGKILL");
    return hanging.result();
  };
  return { operations: 1, expected: "taken over", run, close };
}

export default {
  title: "a client and workers in processes of their own, on PostgreSQL",
  operation: "run",
  samples: 3,
  cases: {
    "3 steps, 50 in flight, 1 worker": () => throughQueue(1, 1_000, 50),
    "3 steps, 50 in flight, 3 workers": () => throughQueue(3, 1_000, 50),
    "3 steps, start to result": () => throughQueue(1, 200, 1),
    "resume to result": () => resumes(200),
    "kill to result, 2 s lease": takeover,
  },
  targets: [{ case: "kill to result, 2 s lease", atMost: LEASE + 2_000 }],
} satisfies Benchmark;
