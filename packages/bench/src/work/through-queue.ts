import type { Open } from "./engines.js";
import { type QueueName, queues } from "./queues.js";
import { startWorker, type WorkerProcess } from "./worker-process.js";

/** A client in this process, and each worker in a process of its own. */
export function throughQueue(name: QueueName, workerCount: number): Open {
  return async (url) => {
    if (!url) throw new Error("A queue needs PostgreSQL.");
    const program = new URL("queue-worker.js", import.meta.url);
    const workers: WorkerProcess[] = [];
    while (workers.length < workerCount) workers.push(await startWorker(program, [name, url]));
    const client = await queues[name].connect(url);
    return {
      run: client.run,
      async close() {
        await client.close();
        await Promise.all(workers.map((worker) => worker.kill()));
      },
    };
  };
}
