import { describe, expect, it, vi } from "vitest";
import { delay, engineFor, failing, intercepted, journalOf, logged, rejection } from "../fixtures/harness.js";
import { cutOff, named, redeploy } from "../fixtures/restarts.js";
import { currentTask, memory, now, pause, task, uuid } from "../index.js";

describe("recorded steps", () => {
  it("are not seen by the workflow until they are stored", async () => {
    const log = [];
    const backend = intercepted(memory(), async (batch, write) => {
      if (!batch[0].entries.some((entry) => entry.includes('"completed"'))) return write(batch);
      await delay(30);
      return write(batch).finally(() => log.push("stored"));
    });
    await (await engineFor([named(() => logged(log, "ran")().then(() => log.push("seen")))], { backend })).run("flow");
    expect(log).toEqual(["ran", "stored", "seen"]);
  });

  it("keep a nested call apart from a later identical one", async () => {
    let count = 0;
    const next = task(() => ++count, { name: "next" });
    const outer = task(() => next(), { name: "outer" });
    const body = async () => [await outer(), await next(), await pause("go"), await next()];
    expect(await (await redeploy(body, body)).run.result()).toEqual([1, 2, "resumed", 3]);
  });

  it("give a race the same winner, and run neither side again", async () => {
    const log = [];
    const [slow, quick] = [logged(log, "slow", () => delay(40).then(() => "slow")), logged(log, "quick")];
    const body = async () => [await Promise.race([slow(), quick()]), await pause("go")];
    expect(await (await redeploy(body, body)).run.result()).toEqual(["quick", "resumed"]);
    expect(log).toEqual(["slow", "quick"]);
  });

  it("give the same time and ids", async () => {
    const seen = [];
    const body = async () => {
      seen.push([await now(), await uuid()]);
      await pause("go");
    };
    await (await redeploy(body, body)).run.result();
    expect(seen[1]).toEqual(seen[0]);
  });

  it("give the workflow a copy of values and errors, the same live and on replay", async () => {
    class Unknown extends RangeError {
      status = 402n;
    }
    const original = { at: new Date(5), tags: new Set(["a"]) };
    const seen = [];
    const body = async () => {
      const value = await task(() => original, { name: "value" })();
      const error = await rejection(
        task(() => Promise.reject(new Unknown("no", { cause: original })), { name: "error" })(),
      );
      seen.push([
        value === original,
        value,
        error instanceof Unknown,
        error instanceof RangeError,
        error.status,
        error.cause,
      ]);
      await pause("go");
    };
    await (await redeploy(body, body)).run.result();
    expect(seen).toEqual(Array(2).fill([false, original, false, true, 402n, original]));
  });

  it("keep the attempt count, the backoff's deadline and the idempotency key", async () => {
    const calls = [];
    const body = () => {
      const { attempt, idempotencyKey } = currentTask();
      calls.push({ attempt, idempotencyKey, at: Date.now() });
      throw new Error("down");
    };
    const flow = named(() => task(body, { name: "flaky", retry: { times: 2, delay: 1, backoff: 500 } })());
    const backend = memory();
    const old = await engineFor([flow], { backend });
    const second = new Promise((resolve) => old.on("step.retrying", (event) => event.attempt === 2 && resolve(event)));
    const { id } = await old.start(flow);
    const { retryAt } = await second;
    await old.close();
    await rejection((await (await engineFor([flow], { backend })).getRun(id)).result());
    expect(calls.map(({ attempt }) => attempt)).toEqual([1, 2, 3]);
    expect(new Set(calls.map(({ idempotencyKey }) => idempotencyKey)).size).toBe(1);
    expect(calls[2].at).toBeGreaterThanOrEqual(retryAt.getTime());
  });

  it("are reused inside a task that was cut off when they match, and run when not", async () => {
    const calls = [];
    let items = ["a", "b"];
    const handle = task((item) => calls.push(item) && item, { name: "handle" });
    const outer = task(() => Promise.all(items.map((item) => handle(item))), { name: "outer" });
    const run = await cutOff(
      outer,
      ({ type, name }) => type === "completed" && name === "outer",
      () => {
        items = ["c", "b"];
      },
    );
    expect(await run.result()).toEqual(["c", "b"]);
    expect(calls).toEqual(["a", "b", "c"]);
  });

  it("fail without a retry or a fallback when the result cannot be stored, and roll back", async () => {
    const [body, fallback, rollback] = [vi.fn(() => ({ rows: [{ save() {} }] })), vi.fn(), vi.fn()];
    const engine = await engineFor([named(() => task(body, { name: "load", retry: 3, fallback, rollback })())]);
    await expect(engine.run("flow")).rejects.toThrow('task "load" cannot be stored: value.rows[0].save is a function');
    expect([body, fallback, rollback].map((spy) => spy.mock.calls.length)).toEqual([1, 0, 1]);
  });
});

describe("a step that starts after a restart", () => {
  it("gets its arguments as they were at the call", async () => {
    const pay = task(({ to }) => to, { name: "pay" });
    const body = async () => {
      const request = {};
      await now();
      return Promise.all(["ann", "bob"].map((to) => pay(Object.assign(request, { to }))));
    };
    expect(await (await cutOff(body, ({ name }) => name === "pay")).result()).toEqual(["ann", "bob"]);
  });

  it("is in the journal before its body runs, if it is nested and has a rollback", async () => {
    const backend = memory();
    const inner = task(async () => (await journalOf(backend, "run")).join(), { name: "inner", rollback() {} });
    const engine = await engineFor([named(task(() => inner()))], { backend });
    expect(await engine.run("flow", undefined, { id: "run" })).toContain('"name":"inner"');
  });
});

it("compensates a task whose result cannot be stored, with that result", async () => {
  const [charge, compensate, rollback] = [new (class Charge {})(), vi.fn(), vi.fn()];
  const engine = await engineFor([named(() => task(() => charge, { compensate, rollback })("order"))]);
  await expect(engine.run("flow")).rejects.toThrow("an instance of Charge");
  expect([compensate.mock.calls, rollback.mock.calls]).toEqual([[[charge, "order"]], []]);
});

describe("a crash while undoing", () => {
  it("goes on with the compensations that are left", async () => {
    const log = [];
    const body = () =>
      logged(log, "a")()
        .then(() => logged(log, "b")())
        .then(() => failing()());
    const run = await cutOff(
      body,
      ({ step }) => step === "a#1!compensate",
      () => log.splice(0),
    );
    await expect(run.result()).rejects.toThrow("boom");
    expect(log).toEqual(["undo a"]);
  });

  it("fails the run even if the new code would have gone on", async () => {
    const log = [];
    let broken = true;
    const body = async () => {
      await logged(log, "a")();
      await logged(log, "b")();
      if (broken) throw new Error("bug");
      await logged(log, "ship")();
    };
    const run = await cutOff(
      body,
      ({ step }) => step === "a#1!compensate",
      () => {
        broken = false;
      },
    );
    await expect(run.result()).rejects.toThrow("bug");
    expect(log).not.toContain("ship");
  });

  it("finds a failed attempt's tasks again, undoes those that are left, and never reuses an undone one", async () => {
    const log = [];
    const attempt = async () => {
      await logged(log, "a")();
      await logged(log, "b")();
      if (currentTask().attempt === 1) throw new Error("x");
    };
    const outer = task(attempt, { name: "outer", retry: { times: 1, delay: 0 }, compensate() {} });
    const run = await cutOff(
      outer,
      ({ kind, name }) => kind === "compensate" && name === "a",
      () => log.splice(0),
    );
    await run.result();
    expect(log).toEqual(["undo a", "a", "b"]);
  });

  it("reports a task that the failed attempt does not call again", async () => {
    let item = "a";
    const attempt = () => logged([], "reserve")(item).then(() => Promise.reject(new Error("x")));
    const run = await cutOff(
      task(attempt, { name: "outer" }),
      ({ kind }) => kind === "compensate",
      () => {
        item = "b";
      },
    );
    const { compensationErrors } = await rejection(run.result());
    expect(compensationErrors).toMatchObject([{ message: expect.stringContaining('"reserve" was not undone') }]);
  });
});
