// A cancellation stops the running task, lets the workflow clean up, and undoes what was completed.
import { setTimeout as delay } from "node:timers/promises";
import { createEngine, currentTask, memory, task, workflow } from "@reg/flow";

class Exports {
  @task.withOptions({ compensate: (machine) => console.log(`compensate: gave ${machine} back`) })
  async rentMachine(): Promise<string> {
    return "machine-3";
  }

  @task.withOptions({ retry: 5, rollback: () => console.log("rollback: deleted the half-written file") })
  async encode(machine: string): Promise<string> {
    console.log(`encoding on ${machine}`);
    return delay(3_600_000, "film.mp4", { signal: currentTask().signal });
  }

  @task async tell(message: string): Promise<void> {
    console.log(`catch: told the user "${message}"`);
  }

  @workflow async film(): Promise<string> {
    try {
      return await this.encode(await this.rentMachine());
    } catch (error) {
      await this.tell(error instanceof Error ? error.message : "It failed.");
      throw error;
    }
  }
}

const films = new Exports();
const engine = await createEngine({ workflows: [films], backend: memory() });
const run = await engine.start(films.film);
for await (const event of run.events()) {
  if (event.type === "step.started" && event.name === "encode") await run.cancel({ wait: true });
}
console.log(`the run is ${await run.state()}`);
await engine.close();
