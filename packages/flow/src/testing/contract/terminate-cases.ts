import assert from "node:assert/strict";
import type { Append } from "../../backends/contract.js";
import { type Cases, delay, eventually, forever, keyOf, newRun, QUIET } from "./rig.js";

const OUTCOME = '"terminated"';

export const terminateCases: Cases = {
  async "ends a run that is owned, and fences and evicts its owner"(rig) {
    const [owner, client] = [await rig.probe(), await rig.probe()];
    // So long that no check of the lease can be what tells the owner.
    await owner.work({ lease: 3_600_000 });
    const [running, cancelling] = [await owner.create("running"), await owner.create("cancelling")];
    await client.store.send(running, { type: "message", body: "1" });
    await client.store.send(cancelling, { type: "cancel" });
    await delay(QUIET);
    for (const claim of [running, cancelling]) {
      assert.equal(await client.store.terminate?.(claim, OUTCOME), claim.id);
      await eventually("the eviction", () =>
        owner.evicted.some(({ id, fence }) => id === claim.id && fence === claim.fence),
      );
      assert.equal(await owner.append(claim, { entries: ["late"] }), "fenced");
      assert.equal(await owner.append(claim, { state: "cancelled", outcome: "1" }), "fenced");
      const run = await client.store.getRun(claim.id);
      assert.deepEqual([run?.state, run?.outcome], ["cancelled", OUTCOME]);
      assert.deepEqual(await client.store.readJournal(claim.id, 0), ["0"]);
      assert.deepEqual((await client.store.readInbox(claim.id, 0)).messages, []);
    }
  },

  async "ends a run that has no owner, in any state, and nothing revives it"(rig) {
    const [first, second] = [await rig.probe(), await rig.probe()];
    const released: Append["state"][] = ["running", "sleeping", "paused", "blocked"];
    await first.work();
    const claims = [];
    for (const id of [...released, "cancelling"]) claims.push(await first.create(String(id)));
    await first.store.stopWork();
    await first.store.write([newRun("pending")]);
    await first.store.send(keyOf("cancelling"), { type: "cancel" });
    for (const [index, claim] of claims.entries()) {
      await first.append(claim, { state: released[index], release: { wakeAt: Date.now() + QUIET / 2, seen: 1 } });
    }
    const ids = [...claims.map(({ id }) => id), "pending"];
    for (const id of ids) assert.equal(await second.store.terminate?.(keyOf(id), OUTCOME), id);
    await second.work();
    await second.expectNoClaim();
    for (const id of ids) assert.equal(await second.stateOf(id), "cancelled");
  },

  async "leaves a final run, and a later run with the same id, as they are"(rig) {
    const probe = await rig.probe();
    await probe.append(await probe.own("over"), { state: "failed", outcome: "1" });
    await probe.create("live");
    const before = await probe.store.getRun("over");
    assert.equal(await probe.store.terminate?.(keyOf("over"), OUTCOME), "failed");
    assert.equal(await probe.store.terminate?.({ id: "live", uid: "pruned" }, OUTCOME), undefined);
    assert.equal(await probe.store.terminate?.(keyOf("missing"), OUTCOME), undefined);
    assert.deepEqual([await probe.store.getRun("over"), await probe.stateOf("live")], [before, "running"]);
  },

  async "tells a watcher in another store of the end"(rig) {
    const [owner, watcher] = [await rig.probe(), await rig.probe()];
    await owner.append(await owner.own("a"), { state: "paused", release: forever });
    let heard = 0;
    const stop = watcher.store.watch("a", "end", () => heard++);
    await delay(QUIET);
    const before = heard;
    await owner.store.terminate?.(keyOf("a"), OUTCOME);
    await eventually("word of the end", () => heard > before).finally(stop);
  },
};
