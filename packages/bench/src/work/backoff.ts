import { setTimeout as delay } from "node:timers/promises";
import { createEngine, sqlite, task, workflow } from "@reg/flow";
import { inFlight } from "./in-flight.js";

/** Milliseconds with no run reaching its backoff, after which the worker counts as stalled. */
const PATIENCE = 30_000;

/** An engine with the default options on SQLite, whose runs can be put in a ten-minute backoff. */
export interface BackoffEngine {
  /** Starts this many more runs, and resolves when each is in its backoff. */
  backOff(count: number): Promise<void>;
  /** The attempts so far, which are one for each run while no backoff has ended or been cut short. */
  attempts(): number;
  /** Runs another workflow, of one step, which gives 1. */
  runOther(): Promise<number>;
  close(): Promise<void>;
}

export async function backoffEngine(): Promise<BackoffEngine> {
  let attempts = 0;
  let waiting = 0;
  const call = task(
    async (): Promise<void> => {
      attempts++;
      throw new Error("The service is down.");
    },
    { name: "call", retry: { times: 1, delay: "10m" } },
  );
  const step = task(async () => 1, { name: "step" });
  const failing = workflow((_n: number) => call(), { name: "failing" });
  const other = workflow((_n: number) => step(), { name: "other" });
  const engine = await createEngine({ workflows: [failing, other], backend: sqlite("flow.db") });
  engine.on("step.retrying", () => waiting++);
  return {
    async backOff(count) {
      const wanted = waiting + count;
      await inFlight(count, 50, (n) => engine.start(failing, n).then(() => 0));
      for (let seen = waiting, since = performance.now(); waiting < wanted; await delay(10)) {
        if (waiting > seen) [seen, since] = [waiting, performance.now()];
        if (performance.now() - since > PATIENCE) throw new Error(`The worker stalled at ${waiting} backoffs.`);
      }
    },
    attempts: () => attempts,
    runOther: () => engine.run(other, 0),
    close: () => engine.close(),
  };
}
