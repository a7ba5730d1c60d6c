import assert from "node:assert/strict";
import { type Cases, eventually, forever, keyOf, newRun } from "./rig.js";

/** No worker has this workflow, so its runs stay pending. */
const IDLE = { workflow: "idle" };

export const awaitsCases: Cases = {
  async "wakes a run when an owner in another store ends any run that it awaits"(rig) {
    const [waiter, other] = [await rig.probe(), await rig.probe()];
    await other.work({ workflows: ["child"] });
    let claim = await waiter.own("parent");
    await other.store.write([newRun("endless", IDLE)]);
    for (const [state, end] of [
      ["running", "completed"],
      ["paused", "failed"],
      ["sleeping", "cancelled"],
    ] as const) {
      const child = await other.create(end, { workflow: "child" });
      const release = { wakeAt: state === "sleeping" ? Date.now() + 2 ** 33 : undefined, seen: 0 };
      await waiter.append(claim, { state, release, awaits: ["endless", end, end] });
      await other.append(child, { entries: ["1"], state: "paused" });
      await waiter.expectNoClaim();
      assert.equal(await waiter.stateOf("parent"), state);
      await other.append(child, { state: end });
      claim = await waiter.nextClaim();
      assert.deepEqual([claim.id, claim.state, claim.crashed], ["parent", "running", false]);
    }
  },

  async "wakes a run at once if one that it awaits is final or does not exist"(rig) {
    const probe = await rig.probe();
    await probe.append(await probe.own("over"), { state: "completed" });
    await probe.store.write([newRun("endless", IDLE)]);
    let claim = await probe.create("parent");
    for (const id of ["over", "missing"]) {
      await probe.append(claim, { release: forever, awaits: ["endless", id] });
      claim = await probe.nextClaim();
    }
    await probe.append(claim, { release: forever, awaits: [] });
    await probe.expectNoClaim();
  },

  async "wakes all who await a run that a client ends, though the client closes right after"(rig) {
    const worker = await rig.probe();
    await worker.work();
    for (const how of (await rig.declares("terminate")) ? ["cancel", "terminate"] : ["cancel"]) {
      const client = await rig.probe();
      await client.store.write([newRun(how, IDLE)]);
      const [plain, cancelling] = [await worker.create(`${how} 1`), await worker.create(`${how} 2`)];
      await client.store.send(cancelling, { type: "cancel" });
      await worker.append(plain, { release: forever, awaits: [how] });
      await worker.append(cancelling, { release: { ...forever, seen: 1 }, awaits: [how] });
      await worker.expectNoClaim();
      await (how === "cancel"
        ? client.store.send(keyOf(how), { type: "cancel" })
        : client.store.terminate?.(keyOf(how), "1"));
      await client.close();
      const woken = [await worker.nextClaim(), await worker.nextClaim()];
      assert.deepEqual(woken.map(({ state }) => state).sort(), ["cancelling", "running"]);
    }
  },

  async "forgets what a run awaited once it has been claimed"(rig) {
    const probe = await rig.probe();
    const [child, parent] = [await probe.own("child"), await probe.create("parent")];
    await probe.append(parent, { release: { wakeAt: Date.now(), seen: 0 }, awaits: ["child"] });
    await probe.append(await probe.nextClaim(), { state: "paused", release: forever });
    await probe.append(child, { state: "completed" });
    await probe.expectNoClaim();
  },

  async "does not revive a run that was terminated while it awaited another"(rig) {
    if (!(await rig.declares("terminate"))) return;
    const probe = await rig.probe();
    const [child, parent] = [await probe.own("child"), await probe.create("parent")];
    await probe.append(parent, { release: forever, awaits: ["child"] });
    await probe.store.terminate?.(parent, "1");
    await probe.append(child, { state: "completed" });
    await probe.expectNoClaim();
    assert.equal(await probe.stateOf("parent"), "cancelled");
  },

  async "loses no wake-up when two stores release parents and end each other's children at the same time"(rig) {
    const [left, right] = [await rig.probe(), await rig.probe()];
    const sides = [
      { probe: left, own: "left", other: "right" },
      { probe: right, own: "right", other: "left" },
    ];
    const rounds = Array.from({ length: 40 }, (_, round) => round);
    for (const { probe, own } of sides) {
      await probe.work({ workflows: [own], concurrency: 1_000 });
      const ids = rounds.flatMap((round) => [`${own} parent ${round}`, `${own} child ${round}`]);
      await probe.store.write(ids.map((id) => newRun(id, { workflow: own })));
      await eventually("the claims", () => probe.claims.length === ids.length);
    }
    for (const round of rounds) {
      const commits = sides.map(({ probe, own, other }) => {
        const write = (id: string) => {
          const fence = probe.claims.find((claim) => claim.id === id)?.fence ?? 0;
          return { op: "append", id, fence, from: 1, entries: [], consumed: [] } as const;
        };
        const end = { ...write(`${own} child ${round}`), state: "completed" } as const;
        const release = { ...write(`${own} parent ${round}`), release: forever, awaits: [`${other} child ${round}`] };
        return probe.store.write(round % 2 ? [end, release] : [release, end]);
      });
      assert.deepEqual((await Promise.all(commits)).flat(), ["ok", "ok", "ok", "ok"]);
    }
    for (const { probe } of sides) await eventually("every parent", () => probe.claims.length === 3 * rounds.length);
  },
};
