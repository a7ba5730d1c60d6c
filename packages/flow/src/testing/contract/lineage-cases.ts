import assert from "node:assert/strict";
import type { Claim, Create, FinalState } from "../../backends/contract.js";
import { type Cases, delay, keyOf, newRun, type Probe, type Rig } from "./rig.js";

type Links = Pick<Create, "parent" | "retryOf">;

async function startWorker(rig: Rig): Promise<Probe> {
  const probe = await rig.probe();
  await probe.work();
  return probe;
}

async function ended(probe: Probe, id: string, state: FinalState, links?: Links): Promise<Claim> {
  const claim = await probe.create(id, links);
  await probe.append(claim, { state });
  return claim;
}

/** Prunes, and gives the ids that are left, oldest first. */
async function leftBy({ store }: Probe, time = Date.now()): Promise<string[]> {
  const list = async (): Promise<string[]> => (await store.listRuns({ limit: 100 })).runs.map(({ id }) => id).reverse();
  const [before, count, after] = [await list(), await store.prune(time), await list()];
  assert.equal(count, before.length - after.length);
  return after;
}

export const lineageCases: Cases = {
  async "keeps a child and its retries until the parent has completed or is cancelled"(rig) {
    const probe = await startWorker(rig);
    for (const state of ["completed", "cancelled"] as const) {
      const parent = await probe.create("parent");
      await ended(probe, "child", "failed", { parent: "parent" });
      await ended(probe, "retry", "completed", { parent: "parent", retryOf: "child" });
      await ended(probe, "stranger", "completed");
      assert.deepEqual(await leftBy(probe), ["parent", "child", "retry"]);
      const time = Date.now();
      await delay(5);
      await probe.append(parent, { state });
      assert.deepEqual(await leftBy(probe, time), ["parent"]);
      assert.deepEqual(await leftBy(probe), []);
    }
  },

  async "keeps the children of a failed run for as long as that is kept"(rig) {
    const probe = await startWorker(rig);
    const parent = await probe.create("parent");
    await ended(probe, "child", "completed", { parent: "parent" });
    const time = Date.now();
    await delay(5);
    await probe.append(parent, { state: "failed" });
    assert.deepEqual(await leftBy(probe, time), ["parent", "child"]);
    assert.deepEqual(await leftBy(probe), []);
  },

  async "keeps the children of earlier runs for a retry, also once those runs are pruned"(rig) {
    const probe = await startWorker(rig);
    await ended(probe, "first", "failed");
    await ended(probe, "child", "failed", { parent: "first" });
    await ended(probe, "grandchild", "completed", { parent: "child" });
    await ended(probe, "second", "failed", { retryOf: "first" });
    await ended(probe, "sibling", "completed", { parent: "second" });
    const third = await probe.create("third", { retryOf: "second" });
    assert.deepEqual(await leftBy(probe), ["child", "grandchild", "sibling", "third"]);
    await ended(probe, "child again", "completed", { parent: "first", retryOf: "child" });
    assert.deepEqual(await leftBy(probe), ["child", "grandchild", "sibling", "third", "child again"]);
    await probe.append(third, { state: "completed" });
    assert.deepEqual(await leftBy(probe), []);
  },

  async "deletes a whole family in one call, whatever the order of its retries"(rig) {
    const probe = await startWorker(rig);
    const ids = ["0", "1", "2", "3"];
    const parentOf = (id: string): string | undefined => ids[Number(id) - 1];
    for (const id of ids) await ended(probe, id, "failed", { parent: parentOf(id) });
    for (const id of ids.toReversed())
      await ended(probe, `${id} again`, "failed", { parent: parentOf(id), retryOf: id });
    assert.deepEqual(await leftBy(probe), []);
  },

  async "does not keep a child for a run that only has its pruned parent's id"(rig) {
    const probe = await startWorker(rig);
    await ended(probe, "parent", "completed");
    const child = await probe.create("child", { parent: "parent" });
    assert.deepEqual(await leftBy(probe), ["child"]);
    await probe.create("parent", { uid: "new" });
    await probe.append(child, { state: "completed" });
    assert.deepEqual(await leftBy(probe), ["parent"]);
  },

  async "goes on past more kept children than it deletes at a time"(rig) {
    const { store } = await rig.probe();
    const children = (parent: string): Create[] =>
      Array.from({ length: 1_100 }, (_, n) => newRun(`${parent} ${n}`, { parent }));
    const [kept, free] = [children("live"), children("over")];
    await store.write([newRun("live"), newRun("over"), ...kept, ...free]);
    await Promise.all([keyOf("over"), ...kept, ...free].map((run) => store.send(run, { type: "cancel" })));
    assert.deepEqual([await store.prune(Date.now()), await store.prune(Date.now())], [free.length + 1, 0]);
  },
};
