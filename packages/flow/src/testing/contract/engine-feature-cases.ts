import assert from "node:assert/strict";
import type { StoreFeature } from "../../backends/contract.js";
import type { Engine } from "../../engine/engine.js";
import type { Run } from "../../engine/run-handle.js";
import { CancelledError } from "../../errors.js";
import { currentTask } from "../../steps/context.js";
import { task } from "../../task/task.js";
import { never } from "../../time/deferred.js";
import { startChild } from "../../workflow/child.js";
import { pause } from "../../workflow/waits.js";
import { workflow } from "../../workflow/workflow.js";
import { type Cases, delay, eventually, QUIET, reaches } from "./rig.js";

/** A workflow that books and then hangs, and one that books and then pauses. */
function bookings(log: string[]) {
  const book = task(() => "seat", { name: "book", compensate: () => log.push("freed") });
  const hang = task(function hang() {
    log.push("hanging");
    currentTask().signal.addEventListener("abort", () => log.push("aborted"));
    return never();
  });
  return {
    hanging: workflow(() => book().then(() => hang()), { name: "hanging" }),
    pausing: workflow(() => book().then(() => pause("go")), { name: "pausing" }),
  };
}

async function childOf(engine: Engine): Promise<Run> {
  const { id } = await eventually("the child", async () => (await engine.listRuns({ workflow: "child" })).runs[0]);
  return eventually("the child", () => engine.getRun(id));
}

/** What users see of each feature, through real engines. */
export const engineFeatureCases: Partial<Record<StoreFeature, Cases>> = {
  terminate: {
    async "aborts the task of a run that a client terminates, frees its place and undoes nothing"(rig) {
      const log: string[] = [];
      const { hanging, pausing } = bookings(log);
      await rig.engine({ workflows: [hanging, pausing], concurrency: 1, lease: "1h" });
      const client = await rig.engine({ workflows: [hanging, pausing], worker: false });
      const run = await client.start(hanging);
      await eventually("the task", () => log.length);
      const next = await client.start(pausing);
      await run.terminate();
      await assert.rejects(run.result(), CancelledError);
      await reaches(next, "paused");
      assert.deepEqual(log, ["hanging", "aborted"]);
    },
  },

  awaits: {
    async "takes a parent that has left memory on when its child ends in another engine"(rig) {
      const child = workflow(() => pause<number>("go"), { name: "child" });
      const parent = workflow(async () => (await startChild(child)).result(), { name: "parent" });
      const first = await rig.engine({ workflows: [parent, child] });
      const { id } = await first.start(parent);
      await reaches(await childOf(first), "paused");
      await delay(QUIET);
      await first.close();
      const second = await rig.engine({ workflows: [parent, child] });
      await (await childOf(second)).resume("go", 7);
      assert.equal(await (await second.getRun(id))?.result(), 7);
    },
  },

  lineage: {
    async "keeps a child's result through a prune, for a parent that asks for it later"(rig) {
      const child = workflow(async () => 7, { name: "child" });
      const body = async (): Promise<number> => {
        const started = await startChild(child);
        await pause("go");
        return started.result();
      };
      const parent = workflow(body, { name: "parent" });
      const engine = await rig.engine({ workflows: [parent, child] });
      const run = await engine.start(parent);
      await reaches(await childOf(engine), "completed");
      assert.equal(await engine.prune({ olderThan: 0 }), 0);
      await run.resume("go", true);
      assert.equal(await run.result(), 7);
      assert.equal(await engine.prune({ olderThan: 0 }), 2);
    },
  },

  cancellingConcurrency: {
    async "compensates a cancelled run on a worker whose only place is taken"(rig) {
      const log: string[] = [];
      const { hanging, pausing } = bookings(log);
      const engine = await rig.engine({ workflows: [hanging, pausing], concurrency: 1 });
      const run = await engine.start(pausing);
      await reaches(run, "paused");
      await engine.start(hanging);
      await eventually("the task", () => log.length);
      await run.cancel();
      await reaches(run, "cancelled");
      assert.deepEqual(log, ["hanging", "freed"]);
    },
  },
};
