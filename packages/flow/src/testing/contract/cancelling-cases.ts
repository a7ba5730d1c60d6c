import assert from "node:assert/strict";
import { type Cases, forever, keyOf, newRun, type Rig } from "./rig.js";

/** Leaves these runs paused, with no owner. */
async function pauseAll(rig: Rig, ids: readonly string[]): Promise<void> {
  const probe = await rig.probe();
  await probe.work();
  for (const id of ids) await probe.append(await probe.create(id), { state: "paused", release: forever });
  await probe.close();
}

export const cancellingCases: Cases = {
  async "hands a cancelling run to a worker that has no free place, past a backlog"(rig) {
    const [worker, client] = [await rig.probe(), await rig.probe()];
    await pauseAll(rig, ["a"]);
    await client.store.write(Array.from({ length: 1_200 }, (_, n) => newRun(`backlog ${n}`)));
    await worker.work({ concurrency: 1 });
    await worker.nextClaim();
    await client.store.send(keyOf("a"), { type: "cancel" });
    const first = await worker.nextClaim();
    await worker.append(first, { release: { wakeAt: Date.now() + 50, seen: 1 } });
    const second = await worker.nextClaim();
    assert.deepEqual([first.id, first.state, second.id, second.state], ["a", "cancelling", "a", "cancelling"]);
    await worker.append(second, { state: "cancelled" });
    await worker.expectNoClaim();
  },

  async "limits cancelling runs apart, so that they take no place from others"(rig) {
    const probe = await rig.probe();
    const ids = ["a", "b", "c"];
    await pauseAll(rig, ids);
    for (const id of ids) await probe.store.send(keyOf(id), { type: "cancel" });
    await probe.work({ concurrency: 1, cancellingConcurrency: 2 });
    const [first] = [await probe.nextClaim(), await probe.nextClaim()];
    await probe.expectNoClaim();
    assert.equal((await probe.create("other")).id, "other");
    await probe.append(first, { state: "cancelled" });
    assert.equal((await probe.nextClaim()).state, "cancelling");
  },

  async "offers a cancelling run that has no owner to a worker that starts"(rig) {
    const [first, second] = [await rig.probe(), await rig.probe()];
    const [released, owned] = [await first.own("released"), await first.create("owned")];
    for (const claim of [released, owned]) await first.store.send(claim, { type: "cancel" });
    await first.append(released, { release: { wakeAt: Date.now() + 2 ** 33, seen: 1 } });
    await first.store.stopWork();
    await second.work();
    const { id, state } = await second.nextClaim();
    assert.deepEqual([id, state], ["released", "cancelling"]);
    await second.expectNoClaim();
  },
};
