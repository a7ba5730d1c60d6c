import { expect, it } from "vitest";
import { delay, engineFor, logged, rejection } from "../fixtures/harness.js";
import { currentTask, pause, sleep, startChild, task, uuid, workflow } from "../index.js";

async function failedRun(body) {
  const run = await (await engineFor([workflow(body, { name: "flow" })])).start("flow");
  await run.resume("go", "approved").catch(() => {});
  await rejection(run.result());
  return run;
}

/** A task that fails while `state.broken`, and notes its idempotency keys. */
function keyed(keys, name, state = {}, options = {}) {
  keys[name] = [];
  const body = () => {
    keys[name].push(currentTask().idempotencyKey);
    if (state.broken) throw new Error("down");
    return keys[name].length;
  };
  return task(body, { name, ...options });
}

it("reuses completed steps, and changes a key only for what was undone", async () => {
  const [keys, state] = [{}, { broken: true }];
  const kept = keyed(keys, "kept");
  const refunded = keyed(keys, "refunded", {}, { compensate() {} });
  const stuck = keyed(keys, "stuck", {}, { compensate: () => Promise.reject(new Error("no")) });
  const doubtful = keyed(keys, "doubtful", state);
  const rolledBack = keyed(keys, "rolledBack", state, { rollback() {} });
  const ids = new Set();
  const run = await failedRun(async () => {
    ids.add(await uuid());
    return [
      await pause("go"),
      await kept(),
      await refunded(),
      await stuck(),
      ...(await Promise.all([doubtful(), rolledBack()])),
    ];
  });
  const second = await run.retry();
  await rejection(second.result());
  state.broken = false;
  const third = await second.retry();
  expect(await third.result()).toEqual(["approved", 1, 3, 1, 3, 3]);
  const distinct = Object.fromEntries(Object.entries(keys).map(([name, list]) => [name, new Set(list).size]));
  expect([distinct, ids.size]).toEqual([{ kept: 1, refunded: 3, stuck: 1, doubtful: 1, rolledBack: 3 }, 1]);
  const { retryOf, steps } = await third.inspect();
  expect([retryOf, steps.filter(({ reused }) => reused).map(({ name }) => name)]).toEqual([
    second.id,
    ["uuid", "go", "kept", "stuck"],
  ]);
  expect(await run.state()).toBe("failed");
});

it("runs a step again under a new key when its arguments differ, unless they are not checked", async () => {
  const [keys, state] = [{}, { broken: true }];
  const [quote, charge] = [keyed(keys, "quote"), keyed(keys, "charge", state, { checkArguments: false })];
  const run = await failedRun(async () => [await quote(state.broken), await charge(state.broken)]);
  state.broken = false;
  expect(await (await run.retry()).result()).toEqual([2, 2]);
  expect([new Set(keys.quote).size, new Set(keys.charge).size]).toEqual([2, 1]);
});

it("never gives a failed call's key to another call that takes its place", async () => {
  const keys = [];
  const charge = task((who) => keys.push([who, currentTask().idempotencyKey]) > 1 || Promise.reject(new Error("lost")));
  let order = ["ann", "bob"];
  const run = await failedRun(async () => {
    for (const who of order) await charge(who);
  });
  order = ["bob", "ann"];
  await (await run.retry()).result();
  expect(keys.map(([who, key]) => [who, key === keys[0][1]])).toEqual([
    ["ann", true],
    ["bob", false],
    ["ann", true],
  ]);
});

it("passes on a resume that the failed run had not got to", async () => {
  const state = { broken: true };
  const charge = keyed({}, "charge", state);
  const run = await failedRun(() =>
    sleep(30)
      .then(() => charge())
      .then(() => pause("go")),
  );
  state.broken = false;
  expect(await (await run.retry()).result()).toBe("approved");
});

it("keeps the winner of a race, and finds calls that come in another order", async () => {
  const log = [];
  let order = ["a", "b"];
  const pay = task((who) => log.push(who) && who, { name: "pay" });
  const [slow, quick] = [
    task(() => delay(30).then(() => "slow"), { name: "slow" }),
    task(() => "quick", { name: "quick" }),
  ];
  const run = await failedRun(async () => {
    const results = [await Promise.race([slow(), quick()]), ...(await Promise.all(order.map((who) => pay(who))))];
    return order[0] === "a" ? Promise.reject(new Error("x")) : results;
  });
  order = ["b", "a"];
  expect([await (await run.retry()).result(), log]).toEqual([
    ["quick", "b", "a"],
    ["a", "b"],
  ]);
});

it("carries over a step that a retry failed before reaching, and compensates a reused step", async () => {
  const log = [];
  let attempt = 0;
  const charge = task(() => log.push("charge"), { name: "charge" });
  const undoable = logged(log, "book", undefined, {
    compensate: () => log.push("undo") && attempt === 1 && Promise.reject(new Error("x")),
  });
  const run = await failedRun(async () => {
    if (++attempt === 2) throw new Error("early");
    await charge();
    await undoable();
    throw new Error("late");
  });
  const second = await run.retry();
  await expect(second.result()).rejects.toThrow("early");
  await expect((await second.retry()).result()).rejects.toThrow("late");
  expect(log).toEqual(["charge", "book", "undo", "undo"]);
});

it("starts one run however often it is asked", async () => {
  const run = await failedRun(() => Promise.reject(new Error("x")));
  const [first, second] = await Promise.all([run.retry(), run.retry()]);
  expect([first.id === second.id, first.id === run.id]).toEqual([true, false]);
});

it("retries a failed child once for each retry of its parent, and keeps the child's completed steps", async () => {
  const [keys, state] = [{}, { broken: true }];
  const [prepare, send] = [keyed(keys, "prepare"), keyed(keys, "send", state)];
  const child = workflow(async () => [await prepare(), await send()], { name: "child" });
  const parent = workflow(async () => (await startChild(child)).result(), { name: "parent" });
  const engine = await engineFor([parent, child]);
  const first = await engine.start(parent);
  await rejection(first.result());
  expect([keys.send.length, (await first.inspect()).retriedAs]).toEqual([1, undefined]);

  const second = await first.retry();
  expect((await rejection(second.result())).message).toBe("down");
  expect([keys.send.length, (await first.inspect()).retriedAs]).toEqual([2, second.id]);

  // Someone mends the cause and retries the child alone, so the parent's retry has only to take its result.
  state.broken = false;
  const [latest] = (await engine.listRuns({ workflow: "child" })).runs;
  await (await (await engine.getRun(latest.id)).retry()).result();
  expect(await (await second.retry()).result()).toEqual([1, 3]);
  expect([keys.prepare.length, keys.send.length, new Set(keys.send).size]).toEqual([1, 3, 1]);
});
