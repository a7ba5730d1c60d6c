import assert from "node:assert/strict";
import type { RunQuery } from "../../backends/contract.js";
import { type Cases, eventually, newRun } from "./rig.js";

const AWKWARD = JSON.stringify({ b: "é 🙂 '; -- \u0000 \ud800 \\", a: 1.0e21 });
const message = (body: string) => ({ type: "message", body }) as const;

export const storageCases: Cases = {
  async "creates a run once, and keeps its text exactly"(rig) {
    const { store } = await rig.probe();
    const id = `a'"; é/🙂:%_`;
    const before = Date.now();
    const results = await store.write([newRun(id, { entries: [AWKWARD, "1", "2"] }), newRun(id, { uid: "other" })]);
    assert.deepEqual(results, ["ok", "exists"]);
    const { store: other } = await rig.probe();
    const { createdAt, updatedAt, ...run } = (await other.getRun(id)) ?? assert.fail("The run is missing.");
    assert.deepEqual(run, { id, uid: `uid-${id}`, workflow: "w", state: "pending", outcome: undefined });
    assert.ok(createdAt >= before && createdAt <= Date.now() && updatedAt === createdAt);
    assert.deepEqual(await other.readJournal(id, 0), [AWKWARD, "1", "2"]);
    assert.deepEqual(await other.readJournal(id, 1, 1), ["1"]);
    assert.equal(await other.getRun(id.toUpperCase()), undefined);
    assert.deepEqual(await other.readJournal("missing", 0), []);
  },

  async "lets one of many stores create an id"(rig) {
    const probes = await Promise.all([rig.probe(), rig.probe(), rig.probe()]);
    const results = await Promise.all(probes.map(({ store }, n) => store.write([newRun("a", { uid: `u${n}` })])));
    assert.deepEqual(results.flat().sort(), ["exists", "exists", "ok"]);
  },

  async "appends for the owner alone, and takes the same write twice"(rig) {
    const [owner, other] = [await rig.probe(), await rig.probe()];
    const claim = await owner.own("a");
    assert.equal(await owner.append(claim, { entries: ["1", "2"] }), "ok");
    assert.equal(await owner.append(claim, { entries: ["1", "2"] }), "ok");
    assert.equal(await owner.append({ ...claim, fence: claim.fence + 1 }, { from: 3, entries: ["x"] }), "fenced");
    assert.equal(await other.append(claim, { from: 3, entries: ["x"], state: "completed" }), "fenced");
    assert.deepEqual(await other.store.readJournal("a", 0), ["0", "1", "2"]);
    assert.equal(await other.stateOf("a"), "running");
  },

  async "keeps a final state final"(rig) {
    const probe = await rig.probe();
    const claim = await probe.own("a");
    await probe.store.send(claim, message("unread"));
    assert.equal(await probe.append(claim, { state: "completed", outcome: AWKWARD }), "ok");
    assert.equal(await probe.append(claim, { state: "failed", entries: ["x"] }), "fenced");
    assert.equal(await probe.store.send(claim, { type: "cancel" }), "completed");
    assert.equal(await probe.store.send(claim, message("late")), "completed");
    const run = await probe.store.getRun("a");
    assert.deepEqual([run?.state, run?.outcome], ["completed", AWKWARD]);
    assert.deepEqual((await probe.store.readInbox("a", 0)).messages, []);
  },

  async "numbers messages, and deletes those that an entry consumes"(rig) {
    const probe = await rig.probe();
    const claim = await probe.own("a");
    for (const body of [AWKWARD, "2", "3"]) assert.equal(await probe.store.send(claim, message(body)), "running");
    assert.equal(await probe.store.send({ id: "a", uid: "pruned" }, message("x")), undefined);
    await probe.append(claim, { entries: ["1"], consumed: [2] });
    const { count, cancelling, messages } = await probe.store.readInbox("a", 0);
    const left = messages.map(({ number, body }) => `${number} ${body}`);
    assert.deepEqual([count, cancelling, left], [3, false, [`1 ${AWKWARD}`, "3 3"]]);
    assert.equal((await probe.store.readInbox("a", 1)).messages.length, 1);
  },

  async "lets a cancelling run end only as cancelled"(rig) {
    const probe = await rig.probe();
    const claim = await probe.own("a");
    assert.equal(await probe.store.send(claim, { type: "cancel" }), "running");
    assert.equal(await probe.store.send(claim, message("late")), "cancelling");
    assert.deepEqual(await probe.store.readInbox("a", 0), { cancelling: true, count: 1, messages: [] });
    assert.equal(await probe.append(claim, { state: "paused" }), "ok");
    assert.equal(await probe.append(claim, { entries: ["1"], state: "completed" }), "cancelling");
    assert.equal(await probe.stateOf("a"), "cancelling");
    assert.equal(await probe.append(claim, { from: 2, entries: ["2"], state: "cancelled" }), "ok");
    assert.deepEqual(await probe.store.readJournal("a", 0), ["0", "1", "2"]);
  },

  async "lists runs newest first, by page, workflow and state"(rig) {
    const { store } = await rig.probe();
    for (let n = 0; n < 7; n++) await store.write([newRun(`r${n}`, { workflow: n % 2 ? "odd" : "even" })]);
    await store.send({ id: "r2", uid: "uid-r2" }, { type: "cancel" });
    const pages = async (query: Partial<RunQuery>): Promise<string[]> => {
      const { runs, cursor } = await store.listRuns({ limit: 3, ...query });
      return [runs.map(({ id }) => id).join(), ...(cursor ? await pages({ ...query, cursor }) : [])];
    };
    assert.deepEqual(await pages({}), ["r6,r5,r4", "r3,r2,r1", "r0"]);
    assert.deepEqual(await pages({ workflow: "odd" }), ["r5,r3,r1"]);
    assert.deepEqual(await pages({ workflow: "even", states: ["pending", "failed"], limit: 2 }), ["r6,r4", "r0"]);
    assert.deepEqual(await pages({ states: ["cancelled"] }), ["r2"]);
    assert.deepEqual(await pages({ states: [] }), [""]);
    await assert.rejects(store.listRuns({ limit: 1, cursor: "'; --" }), { code: "INVALID_OPTION" });
  },

  async "prunes final runs alone, and leaves nothing under their ids"(rig) {
    const { store } = await rig.probe();
    await store.write([newRun("live"), newRun("over", { entries: ["0", "old"] })]);
    await store.send({ id: "over", uid: "uid-over" }, message("old"));
    await store.send({ id: "over", uid: "uid-over" }, { type: "cancel" });
    assert.equal(await store.prune(Date.now() - 60_000), 0);
    assert.equal(await store.prune(Date.now()), 1);
    assert.deepEqual(await store.write([newRun("over", { uid: "new" }), newRun("live")]), ["ok", "exists"]);
    assert.deepEqual(await store.readJournal("over", 0), ["0"]);
    assert.deepEqual(await store.readInbox("over", 0), { cancelling: false, count: 0, messages: [] });
  },

  async "tells a watcher in another store of entries and states"(rig) {
    const [owner, other] = [await rig.probe(), await rig.probe()];
    const claim = await owner.own("a");
    let seen: unknown[] = [];
    const look = async (): Promise<void> => {
      const found = await Promise.all([other.store.readJournal("a", 1), other.stateOf("a")]).catch(() => []);
      seen = [...seen, ...found.flat()];
    };
    const stop = other.store.watch("a", "all", look);
    await owner.append(claim, { entries: ["entry"] });
    await eventually("the entry", () => seen.includes("entry"));
    await owner.append(claim, { from: 2, state: "completed" });
    await eventually("the state", () => seen.includes("completed"));
    stop();
  },

  async "fires a tick once, and skips one that overlaps"(rig) {
    const { store } = await rig.probe();
    const future = Date.now() + 60_000;
    const fire = async (id: string, at: number, skipOverlap = false): Promise<unknown> => {
      return (await store.write([newRun(id, { tick: { schedule: "s", at: future + at, skipOverlap } })]))[0];
    };
    assert.deepEqual(
      [await fire("a", 1), await fire("again", 1), await fire("earlier", 0)],
      ["ok", "exists", "exists"],
    );
    assert.equal(await fire("overlapping", 2, true), "exists");
    await store.send({ id: "a", uid: "uid-a" }, { type: "cancel" });
    assert.deepEqual(
      [await fire("used", 2, true), await fire("b", 3, true), await fire("c", 4)],
      ["exists", "ok", "ok"],
    );
  },
};
