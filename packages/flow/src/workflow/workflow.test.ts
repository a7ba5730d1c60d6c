import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { aborted, captureWarnings, delay, failing, gate, logged, modes, rejection } from "../fixtures/harness.js";
import {
  CancelledError,
  choice,
  currentRun,
  currentTask,
  now,
  pause,
  random,
  randomInt,
  randomRange,
  sleep,
  startChild,
  TimeoutError,
  task,
  uuid,
  workflow,
} from "../index.js";

describe.each(modes)("a workflow $mode", ({ run }) => {
  it("compensates its completed tasks when it fails, last completed first", async () => {
    const log = [];
    const quickDone = gate();
    const [slow, quick] = [logged(log, "slow", () => quickDone), logged(log, "quick")];
    const body = async () => {
      await Promise.all([slow(), quick().then(quickDone.open)]);
      await failing()();
    };
    await expect(run(body)).rejects.toThrow("boom");
    expect(log).toEqual(["slow", "quick", "undo slow", "undo quick"]);
  });

  it("gives a compensation the result, the arguments, the this and the failure", async () => {
    const seen = [];
    const shop = {
      charge: task((a, b) => a + b, { compensate: "refund" }),
      refund(...args) {
        seen.push(this === shop, args, currentTask().error.message);
      },
    };
    await rejection(run(() => shop.charge(1, 2).then(failing())));
    expect(seen).toEqual([true, [3, 1, 2], "boom"]);
  });

  it("lets running tasks settle first, and starts no more of their branch", async () => {
    const log = [];
    const [slow, next] = [logged(log, "slow", () => delay(30)), logged(log, "next")];
    await rejection(run(() => Promise.all([slow().then(next), failing()()])));
    expect(log).toEqual(["slow", "undo slow"]);
  });

  it("retries a compensation as its task, and one that fails stops no other", async () => {
    const log = [];
    const compensate = vi.fn(() => Promise.reject(new Error("refund is down")));
    const stuck = logged(log, "stuck", undefined, { compensate, retry: { times: 2, delay: 0 } });
    const error = await rejection(run(() => logged(log, "first")().then(stuck).then(failing())));
    expect(log).toEqual(["first", "stuck", "undo first"]);
    expect(compensate).toHaveBeenCalledTimes(3);
    expect(error.message).toBe("boom");
    expect(error.compensationErrors).toMatchObject([
      { code: "COMPENSATION_FAILED", cause: { message: "refund is down" } },
    ]);
  });

  it("gives a compensation the result and arguments as they were, though the workflow changed them", async () => {
    const compensate = vi.fn();
    const client = { calls: 0, send() {} };
    const body = async () => {
      const batch = [{ tags: new Set(["a"]), at: new Date(1), by: new Map([[1, 2]]) }];
      const ids = await task(() => [7], { compensate })(batch, client);
      batch[0].tags.clear();
      for (const list of [batch, ids]) list.length = client.calls++;
      throw new Error("x");
    };
    await rejection(run(body));
    expect(compensate.mock.calls).toEqual([
      [[7], [{ tags: new Set(["a"]), at: new Date(1), by: new Map([[1, 2]]) }], client],
    ]);
    expect(compensate.mock.calls[0][2]).toBe(client);
  });

  it("reports a failed rollback of a task whose error is not the one it ends with", async () => {
    const stuck = task(() => delay(20).then(failing("second")), { rollback: failing("stuck") });
    const error = await rejection(run(() => Promise.all([failing("first")(), stuck()])));
    expect([error.message, error.compensationErrors]).toMatchObject(["first", [{ code: "ROLLBACK_FAILED" }]]);
  });

  it("compensates nothing when it catches the failure and returns", async () => {
    const log = [];
    expect(
      await run(() =>
        logged(log, "a")()
          .then(failing())
          .catch(() => "caught"),
      ),
    ).toBe("caught");
    expect(log).toEqual(["a"]);
  });

  it("treats a completed task as one unit, and warns once when that hides a compensation", async () => {
    const warnings = captureWarnings();
    const log = [];
    const inner = logged(log, "inner");
    const outer = task(() => inner(), { name: "outer" });
    await rejection(run(() => outer().then(outer).then(failing())));
    expect(log).toEqual(["inner", "inner"]);
    expect(warnings()).toEqual([expect.stringMatching(/"outer" has no compensate but called "inner"/)]);
  });

  it("compensates a fallback's result only when the fallback is a task with a compensate", async () => {
    const log = [];
    const down = () => Promise.reject(new Error("down"));
    const plain = logged(log, "plain", down, { fallback: () => 1 });
    const third = logged(log, "third");
    const chained = logged(log, "first", down, { fallback: logged(log, "second", down, { fallback: third }) });
    await rejection(run(() => plain().then(chained).then(failing())));
    expect(log).toEqual(["plain", "first", "second", "third", "undo third"]);
  });

  it("waits for its running tasks when it returns, and drops its sleeps", async () => {
    const log = [];
    const slow = task(() => delay(30).then(() => log.push("slow")));
    expect(await run(() => Promise.race([slow(), sleep("30d"), task(() => "quick")()]))).toBe("quick");
    expect(log).toEqual(["slow"]);
  });

  it("survives a task that fails before it is awaited", async () => {
    const body = async () => {
      const early = failing()();
      await task(() => delay(20))();
      return early.catch((error) => error.message);
    };
    expect(await run(body)).toBe("boom");
  });

  it("takes the path of a cancellation when it times out, and fails", async () => {
    const log = [];
    const stuck = logged(log, "stuck", aborted, { retry: 5, rollback: () => log.push("rollback") });
    const body = async () => {
      await logged(log, "done")();
      try {
        await stuck();
      } catch (error) {
        log.push(error.name, currentRun().signal.aborted);
        await task(() => log.push("cleanup"))();
      }
      return "ignored";
    };
    expect(await rejection(run(body, { timeout: 300 }))).toBeInstanceOf(TimeoutError);
    expect(log).toEqual(["done", "stuck", "rollback", "CancelledError", true, "cleanup", "undo done"]);
  });

  it("ends after a timeout even when a loop catches everything and waits again", async () => {
    const caught = [];
    const body = async () => {
      for (;;) await sleep("1d").catch((error) => caught.push(error));
    };
    expect(await rejection(run(body, { timeout: 20 }))).toBeInstanceOf(TimeoutError);
    expect(caught[0]).toBeInstanceOf(CancelledError);
  });

  it("runs a workflow that it calls as part of the same run", async () => {
    const log = [];
    const inner = workflow(async () => logged(log, "inner")().then(() => currentRun().id), { name: "inner" });
    const body = async () => {
      log.push((await inner()) === currentRun().id);
      await failing()();
    };
    await rejection(run(body));
    expect(log).toEqual(["inner", true, "undo inner"]);
  });

  it("has a time, ids and random numbers", async () => {
    const before = Date.now();
    const item = { run() {} };
    const many = (draw) => Promise.all(Array.from({ length: 200 }, draw)).then((values) => [...new Set(values)].sort());
    const result = await run(async () => ({
      now: await now(),
      ids: (await many(uuid)).length,
      fraction: await random(),
      ints: await many(() => randomInt(1, 3)),
      range: await many(() => randomRange(9, 3, -2)),
      chosen: (await choice([item])) === item,
    }));
    expect(result).toMatchObject({ ids: 200, ints: [1, 2, 3], range: [5, 7, 9], chosen: true });
    expect(result.now.getTime()).toBeGreaterThanOrEqual(before);
    expect(Math.floor(result.fraction)).toBe(0);
    for (const wrong of [() => randomInt(2, 1), () => randomRange(1, 1), () => choice([])]) {
      expect(await rejection(run(wrong))).toMatchObject({ code: "INVALID_ARGUMENT" });
    }
  });

  it("sleeps until a date", async () => {
    const date = new Date(Date.now() + 60);
    expect(await run(() => sleep(date).then(now))).toSatisfy((woke) => woke >= date);
  });
});

describe("a workflow with no engine", () => {
  it("checks its input, and gets the schema's output", async () => {
    const double = workflow(({ n }) => n * 2, { input: z.object({ n: z.number().default(4) }) });
    expect(await double({})).toBe(8);
    expect(await rejection(double({ n: "x" }))).toMatchObject({ code: "INVALID_INPUT", issues: [{ path: "n" }] });
  });

  it("says that pause and startChild need one", async () => {
    for (const body of [() => pause("x"), () => startChild("x")]) {
      expect(await rejection(workflow(body)())).toMatchObject({ code: "NEEDS_ENGINE" });
    }
  });

  it("is stopped and compensated when the task that called it times out", async () => {
    const log = [];
    const inner = workflow(() => logged(log, "a")().then(() => sleep("1h")));
    await rejection(task(() => inner(), { timeout: 30, rollback: () => log.push("rollback") })());
    expect(log).toEqual(["a", "undo a", "rollback"]);
  });
});
