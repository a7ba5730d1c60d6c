import assert from "node:assert/strict";
import { CancelledError } from "../../errors.js";
import { currentTask } from "../../steps/context.js";
import { task } from "../../task/task.js";
import { never } from "../../time/deferred.js";
import { startChild } from "../../workflow/child.js";
import { pause, sleep } from "../../workflow/waits.js";
import { workflow } from "../../workflow/workflow.js";
import { type Cases, delay, eventually, reaches } from "./rig.js";

export const engineCases: Cases = {
  async "runs workflows that a client starts, resumes and awaits"(rig) {
    let calls = 0;
    const double = task(function double(n: number) {
      calls++;
      return n * 2;
    });
    const child = workflow((n: number) => double(n), { name: "child" });
    const body = async (n: number): Promise<number[]> => {
      const first = await double(n);
      await sleep(50);
      return [first, await pause<number>("more"), await (await startChild(child, first)).result()];
    };
    const flow = workflow(body, { name: "flow" });
    const client = await rig.engine({ workflows: [flow], worker: false });
    const runs = await Promise.all([1, 2, 3].map((n) => client.start(flow, n)));
    await runs[0]?.resume("more", 10);
    await rig.engine({ workflows: [flow, child], concurrency: 1 });
    for (const run of runs.slice(1)) await reaches(run, "paused").then(() => run.resume("more", 20));
    const results = await Promise.all(runs.map((run) => run.result()));
    assert.deepEqual([results.join(" "), calls], ["2,10,4 4,20,8 6,20,12", 6]);
  },

  async "sets up empty storage for an engine that may not migrate"(rig) {
    const flow = workflow(async () => "done", { name: "flow" });
    assert.equal(await (await rig.engine({ workflows: [flow], migrate: false })).run(flow), "done");
  },

  async "goes on in another engine after a close, with the same idempotency key"(rig) {
    const keys: string[] = [];
    let firsts = 0;
    const first = task(() => ++firsts, { name: "first" });
    const second = task(() => (keys.push(currentTask().idempotencyKey) === 1 ? never() : "done"), { name: "second" });
    const flow = workflow(async () => [await first(), await second()], { name: "flow" });
    const before = await rig.engine({ workflows: [flow] });
    const { id } = await before.start(flow);
    await eventually("the second step", () => keys.length);
    await before.close({ grace: 0 });
    const run = await (await rig.engine({ workflows: [flow] })).getRun(id);
    assert.deepEqual(await run?.result(), [1, "done"]);
    assert.deepEqual(keys, [keys[0], keys[0]]);
  },

  async "cancels a running task from a client, and compensates"(rig) {
    const log: string[] = [];
    const book = task(() => "seat", { name: "book", compensate: (seat) => log.push(`free ${seat}`) });
    const hang = task(
      () => {
        log.push("hanging");
        return new Promise((_, reject) => currentTask().signal.addEventListener("abort", reject));
      },
      { name: "hang" },
    );
    const flow = workflow(() => book().then(() => hang()), { name: "flow" });
    await rig.engine({ workflows: [flow] });
    const run = await (await rig.engine({ workflows: [flow], worker: false })).start(flow);
    await eventually("the task", () => log.length);
    await run.cancel({ wait: true });
    await assert.rejects(run.result(), CancelledError);
    assert.deepEqual(log, ["hanging", "free seat"]);
  },

  async "fires a schedule once a tick across engines"(rig) {
    let fired = 0;
    const flow = workflow(() => task(() => ++fired)(), { name: "tick", schedule: { cron: "* * * * * *" } });
    const engines = await Promise.all([1, 2, 3].map(() => rig.engine({ workflows: [flow] })));
    const client = await rig.engine({ workflows: [flow], worker: false });
    await eventually("two ticks", () => fired >= 2);
    await delay(100);
    await Promise.all(engines.map((engine) => engine.close()));
    const { runs } = await client.listRuns({ state: "completed" });
    const seconds = runs.map(({ id }) => Date.parse(id.slice("tick@".length)) / 1_000);
    assert.ok(runs.length >= 2 && seconds.every(Number.isInteger) && new Set(seconds).size === runs.length);
    assert.ok(fired <= (await client.listRuns()).runs.length);
  },
};
