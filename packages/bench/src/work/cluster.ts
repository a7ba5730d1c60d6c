import { createEngine, type Engine, pause, task, workflow } from "@reg/flow";
import { postgres } from "@reg/flow-postgres";
import { startPostgres } from "reg-test-postgres";
import { startWorker, type WorkerProcess } from "./worker-process.js";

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
  addWorker(name: string): Promise<WorkerProcess>;
  close(): Promise<void>;
}

/** A server and a client. Each worker is a process of its own. */
export async function startCluster(): Promise<Cluster> {
  const server = await startPostgres();
  const url = await server.createDatabase();
  const client = await createEngine({ workflows, backend: postgres(url), worker: false });
  const workers: WorkerProcess[] = [];
  return {
    client,
    async addWorker(name) {
      const worker = await startWorker(new URL("cluster-worker.js", import.meta.url), [url, name]);
      workers.push(worker);
      return worker;
    },
    async close() {
      await Promise.all(workers.map((worker) => worker.kill()));
      await client.close();
      await server.stop();
    },
  };
}
