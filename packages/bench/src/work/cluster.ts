import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { createEngine, type Engine, pause, task, workflow } from "@reg/flow";
import { postgres } from "@reg/flow-postgres";
import { startPostgres } from "reg-test-postgres";

export const LEASE = 2_000;

const step = task(async (n: number) => n, { name: "step" });
/** Never ends in the worker that is named first. */
const hang = task(() => (process.argv[3] === "first" ? new Promise<never>(() => {}) : "taken over"), { name: "hang" });

export const workflows = [
  workflow(async (n: number) => (await step(n)) + (await step(n)) + (await step(n)), { name: "three" }),
  workflow(() => pause("answer"), { name: "ask" }),
  workflow(() => hang(), { name: "hang" }),
];

export interface Cluster {
  client: Engine;
  addWorker(name: string): Promise<ChildProcess>;
  close(): Promise<void>;
}

/** A server and a client. Each worker is a process of its own. */
export async function startCluster(): Promise<Cluster> {
  const server = await startPostgres();
  const url = await server.createDatabase();
  const client = await createEngine({ workflows, backend: postgres(url), worker: false });
  const workers: ChildProcess[] = [];
  return {
    client,
    async addWorker(name) {
      const worker = fork(new URL("cluster-worker.js", import.meta.url), [url, name]);
      workers.push(worker);
      await once(worker, "message");
      return worker;
    },
    async close() {
      for (const worker of workers) worker.kill("SIGKILL");
      await client.close();
      await server.stop();
    },
  };
}
