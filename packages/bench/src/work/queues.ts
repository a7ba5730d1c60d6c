import { setTimeout as delay } from "node:timers/promises";
import { type Contender, openReg, sum } from "./engines.js";

// The workflow of engines.ts through each engine's queue on PostgreSQL: a client starts it, and a worker executes it.

export interface Queue {
  /** Makes this process a worker, until it exits. */
  serve(url: string): Promise<unknown>;
  connect(url: string): Promise<Contender>;
}

export const IN_FLIGHT = 50;

/** Milliseconds between a peer's looks for new runs, and between its looks for one run's result. */
const POLL = { runs: 10, result: 50 };

const reg: Queue = { serve: (url) => openReg(url, true), connect: (url) => openReg(url, false) };

const dbos: Queue = {
  async serve(url) {
    const { DBOS } = await import("@dbos-inc/dbos-sdk");
    const step = DBOS.registerStep(async (_n: number) => 1, { name: "step" });
    DBOS.registerWorkflow((steps: number) => sum(steps, step), { name: "count" });
    DBOS.setConfig({ name: "bench", systemDatabaseUrl: url, logLevel: "error" });
    await DBOS.launch();
    await DBOS.registerQueue("bench", { minPollingIntervalMs: POLL.runs });
    // It notices a new queue only after a second, which should not be timed.
    const first = await DBOS.enqueueWorkflowWithOptions({ queueName: "bench", workflowName: "count" }, 0);
    await first.getResult({ pollingIntervalMs: POLL.result });
  },
  async connect(url) {
    const { DBOSClient } = await import("@dbos-inc/dbos-sdk");
    const client = await DBOSClient.create({ systemDatabaseUrl: url, applicationName: "bench" });
    return {
      async run(steps) {
        const handle = await client.enqueue({ queueName: "bench", workflowName: "count" }, steps);
        return Number(await handle.getResult({ pollingIntervalMs: POLL.result }));
      },
      close: () => client.destroy(),
    };
  },
};

async function openOpenWorkflow(url: string) {
  const { OpenWorkflow } = await import("openworkflow");
  const backend = await (await import("openworkflow/postgres")).BackendPostgres.connect(url);
  const client = new OpenWorkflow({ backend });
  const count = client.defineWorkflow<number, number>({ name: "count" }, ({ input, step }) =>
    sum(input, (n) => step.run({ name: `step ${n}` }, async () => 1)),
  );
  return { backend, client, count };
}

/** It has no settings for its polls, and looks for a result once a second. So both of its loops are made here. */
const openWorkflow: Queue = {
  async serve(url) {
    const worker = (await openOpenWorkflow(url)).client.newWorker({ concurrency: IN_FLIGHT });
    const poll = async (): Promise<never> => {
      for (;;) if ((await worker.tick()) === 0) await delay(POLL.runs);
    };
    void poll();
  },
  async connect(url) {
    const { backend, count } = await openOpenWorkflow(url);
    return {
      async run(steps) {
        const workflowRunId = (await count.run(steps)).workflowRun.id;
        for (;;) {
          await delay(POLL.result);
          const run = await backend.getWorkflowRun({ workflowRunId });
          if (run?.status !== "pending" && run?.status !== "running") return Number(run?.output);
        }
      },
      close: () => backend.stop(),
    };
  },
};

export const queues = { reg, dbos, openWorkflow };
export type QueueName = keyof typeof queues;
