import assert from "node:assert/strict";
import { type Cases, delay, eventually, forever, newRun, QUIET } from "./rig.js";

export const dispatchCases: Cases = {
  async "hands a worker only its own workflows, up to its concurrency"(rig) {
    const [client, worker] = [await rig.probe(), await rig.probe()];
    await client.store.write([newRun("foreign", { workflow: "other" }), newRun("a"), newRun("b"), newRun("c")]);
    await worker.work({ concurrency: 2 });
    const [first] = [await worker.nextClaim(), await worker.nextClaim()];
    await worker.store.write([newRun("d")]);
    await delay(QUIET);
    assert.equal(worker.claims.length, 2);
    assert.deepEqual([first.state, first.crashed, first.mail, first.uid], ["running", false, 0, `uid-${first.id}`]);
    await worker.append(first, { state: "completed" });
    await worker.append(await worker.nextClaim(), { state: "completed" });
    await worker.nextClaim();
    assert.deepEqual(worker.claims.map(({ id }) => id).sort(), ["a", "b", "c", "d"]);
    assert.equal(await client.stateOf("foreign"), "pending");
  },

  async "gives each run to one of several workers"(rig) {
    const [client, ...workers] = [await rig.probe(), await rig.probe(), await rig.probe()];
    for (const worker of workers) await worker.work({ concurrency: 20 });
    const ids = Array.from({ length: 40 }, (_, n) => `r${n}`);
    await client?.store.write(ids.map((id) => newRun(id)));
    const claimed = (): string[] => workers.flatMap(({ claims }) => claims.map(({ id }) => id));
    await eventually("every claim", () => claimed().length >= ids.length);
    assert.deepEqual(claimed().sort(), ids.sort());
  },

  async "wakes a released run at its time, under a new fence"(rig) {
    const probe = await rig.probe();
    const first = await probe.own("a");
    const wakeAt = Date.now() + QUIET;
    await probe.append(first, { state: "sleeping", release: { wakeAt, seen: 0 } });
    assert.equal(await probe.append(first, { entries: ["x"] }), "fenced");
    const second = await probe.nextClaim();
    assert.ok(Date.now() >= wakeAt);
    assert.equal(await probe.append(first, { entries: ["x"] }), "fenced");
    assert.equal(await probe.append(second, { entries: ["1"] }), "ok");
    assert.equal(await probe.stateOf("a"), "running");
  },

  async "wakes a run that was released as running, at its time or for mail"(rig) {
    const probe = await rig.probe();
    const wakeAt = Date.now() + QUIET;
    await probe.append(await probe.own("a"), { state: "running", release: { wakeAt, seen: 0 } });
    const second = await probe.nextClaim();
    assert.deepEqual([Date.now() >= wakeAt, second.state, second.crashed], [true, "running", false]);
    await probe.append(second, { state: "running", release: { wakeAt: Date.now() + 2 ** 33, seen: 0 } });
    await probe.expectNoClaim();
    assert.equal(await probe.store.send(second, { type: "message", body: "1" }), "running");
    assert.equal((await probe.nextClaim()).mail, 1);
  },

  async "wakes a cancelling run that was released at its time, and keeps it cancelling"(rig) {
    const probe = await rig.probe();
    const claim = await probe.own("a");
    await probe.store.send(claim, { type: "cancel" });
    const wakeAt = Date.now() + QUIET;
    assert.equal(await probe.append(claim, { state: "sleeping", release: { wakeAt, seen: 1 } }), "ok");
    assert.equal(await probe.stateOf("a"), "cancelling");
    const { state, crashed } = await probe.nextClaim();
    assert.deepEqual([Date.now() >= wakeAt, state, crashed], [true, "cancelling", false]);
  },

  async "wakes a waiting run for mail, however far off its time is"(rig) {
    const [worker, client] = [await rig.probe(), await rig.probe()];
    const claim = await worker.own("a");
    await worker.append(claim, { state: "paused", release: { wakeAt: Date.now() + 2 ** 33, seen: 0 } });
    await delay(QUIET);
    assert.equal(worker.claims.length, 1);
    assert.equal(await client.store.send(claim, { type: "message", body: "1" }), "paused");
    assert.notEqual(await client.stateOf("a"), "paused");
    const woken = await worker.nextClaim();
    assert.equal(woken.mail, 1);
    await worker.append(woken, { state: "sleeping", release: { ...forever, seen: 1 } });
    await client.store.send(claim, { type: "cancel" });
    assert.equal((await worker.nextClaim()).state, "cancelling");
  },

  async "tells the owner of mail, and wakes a run that is released without having seen it"(rig) {
    const [worker, client] = [await rig.probe(), await rig.probe()];
    const claim = await worker.own("a");
    await client.store.send(claim, { type: "message", body: "1" });
    await eventually("word of the mail", () => worker.notified.includes("a"));
    await worker.append(claim, { state: "paused", release: forever });
    assert.equal((await worker.nextClaim()).mail, 1);
  },

  async "cancels a run that was never claimed outright"(rig) {
    const probe = await rig.probe();
    await probe.store.write([newRun("a")]);
    assert.equal(await probe.store.send({ id: "a", uid: "uid-a" }, { type: "cancel" }), "pending");
    await probe.work();
    await delay(QUIET);
    assert.deepEqual([await probe.stateOf("a"), probe.claims], ["cancelled", []]);
  },

  async "renews the lease of a live worker, and hands its runs back when it closes"(rig) {
    const [first, second] = [await rig.probe(), await rig.probe()];
    await first.work({ lease: 1_000 });
    await first.store.write([newRun("a")]);
    await first.nextClaim();
    await second.work({ lease: 1_000 });
    await delay(2_000);
    assert.deepEqual(second.claims, []);
    await first.close();
    const { id, crashed } = await second.nextClaim();
    assert.deepEqual([id, crashed], ["a", false]);
  },

  async "offers a blocked run to a worker that starts, and leaves it blocked until that says otherwise"(rig) {
    const [first, second] = [await rig.probe(), await rig.probe()];
    await first.append(await first.own("a"), { state: "blocked", outcome: '"why"', release: forever });
    await first.close();
    await second.work();
    const claim = await second.nextClaim();
    assert.deepEqual([claim.state, (await second.store.getRun("a"))?.outcome], ["blocked", '"why"']);
    await second.append(claim, { state: "running" });
    assert.equal((await second.store.getRun("a"))?.outcome, undefined);
  },
};
