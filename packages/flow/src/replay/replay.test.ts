import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import {
  backendWith,
  captureWarnings,
  delay,
  engineFor,
  failing,
  gate,
  intercepted,
  journalOf,
  logged,
  reaches,
  rejection,
  scratch,
  until,
} from "../fixtures/harness.js";
import { currentTask, fileStorage, memory, now, patched, pause, sleep, task, uuid, workflow } from "../index.js";
import { createTestEngine } from "../testing.js";

const named = (body, options) => workflow(body, { name: "flow", ...options });

/** Runs `before` until it pauses, closes its engine, and gives the run as an engine with `after` sees it. */
async function redeploy(before, after, backend = memory()) {
  const old = await engineFor([named(before)], { backend });
  await reaches(await old.start("flow", undefined, { id: "run" }), "paused");
  await old.close();
  const engine = await engineFor([named(after)], { backend });
  const run = await engine.getRun("run");
  await run.resume("go", "resumed");
  return { engine, run, backend };
}

/** Runs a workflow to its end, then again from its journal as it was just before the first entry that `isCut`. */
async function cutOff(body, isCut, between = () => {}) {
  const backend = memory();
  const first = await createTestEngine({ workflows: [named(body)], backend });
  await first.run("flow", undefined, { id: "run" }).catch(() => {});
  await first.close();
  const journal = await journalOf(backend, "run");
  const cut = journal.findIndex((text) => isCut(JSON.parse(text)));
  expect(cut).toBeGreaterThan(0);
  between();
  return (await engineFor([named(body)], { backend: await backendWith("flow", "run", journal.slice(0, cut)) })).getRun(
    "run",
  );
}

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

describe("code that has changed", () => {
  const log = [];
  const [charge, ship, audit] = ["charge", "ship", "audit"].map((name) => logged(log, name));
  const original = async () => {
    await charge({ cents: 100 });
    await ship();
    return pause("go");
  };

  it.each([
    [
      "other arguments",
      () => charge({ cents: 999 }),
      /has charge\(\{"cents": 100\}\), but the code called charge\(\{"cents": 999\}\)/,
    ],
    ["another step", () => audit().then(original), /has charge\(.*\) next, but the code called audit\(\)/],
    ["another order", () => ship().then(original), /has charge\(.*\) next, but the code called ship\(\)/],
    [
      "a step before the open pause",
      () =>
        charge({ cents: 100 })
          .then(() => ship())
          .then(() => audit()),
      /has pause\("go"\) next/,
    ],
    ["an early return", () => charge({ cents: 100 }), /has ship\(\) next, but the code returned/],
    ["a new error", () => charge({ cents: 100 }).then(() => JSON.parse("{")), /has ship\(\) next, but the code threw/],
  ])("blocks the run for %s, does nothing, and goes on when matching code starts", async (_, changed, message) => {
    const warnings = captureWarnings();
    log.length = 0;
    const { engine, run, backend } = await redeploy(original, changed);
    await reaches(run, "blocked");
    expect((await run.inspect()).error).toMatchObject({
      code: "JOURNAL_MISMATCH",
      message: expect.stringMatching(message),
    });
    expect(warnings()).toEqual([expect.stringMatching(message)]);
    await engine.close();
    const mended = await (await engineFor([named(original)], { backend })).getRun("run");
    expect(await mended.result()).toBe("resumed");
    expect((await mended.inspect()).error).toBeUndefined();
    expect(log).toEqual(["charge", "ship"]);
  });

  it("cancels a blocked run without compensation, and says so", async () => {
    captureWarnings();
    log.length = 0;
    const { run } = await redeploy(original, () => charge({ cents: 100 }));
    await reaches(run, "blocked");
    await run.cancel();
    await expect(run.result()).rejects.toThrow("nothing was compensated");
    expect([await run.state(), log]).toEqual(["cancelled", ["charge", "ship"]]);
  });

  it("takes other arguments with checkArguments: false, and those as they were at the call otherwise", async () => {
    const loose = task((n) => n, { name: "loose", checkArguments: false });
    const mutate = task((list) => list.push(1), { name: "mutate" });
    const body = (n) => async () => [await loose(n), await mutate([]), await pause("go")];
    expect(await (await redeploy(body(1), body(2))).run.result()).toEqual([1, 1, "resumed"]);
  });

  it("lets old and new runs take different branches with patched", async () => {
    const changed = async () => {
      await charge({ cents: 100 });
      const audited = patched("audit") && (await audit());
      await ship();
      return [audited, await pause("go"), patched("audit"), patched("later")];
    };
    const { engine, run } = await redeploy(original, changed);
    expect(await run.result()).toEqual([false, "resumed", false, true]);
    const fresh = await engine.start("flow");
    await reaches(fresh, "paused");
    await fresh.resume("go", 1);
    expect(await fresh.result()).toEqual(["audit", 1, true, true]);
  });

  it("bears with a body that awaits something else between steps", async () => {
    const body = async () => [await ship(), await delay(300), await audit(), await pause("go")];
    expect(await (await redeploy(body, body)).run.result()).toEqual(["ship", undefined, "audit", "resumed"]);
  });
});

describe("outputStorage", () => {
  it("keeps a result over 16 MB out of the journal, which would refuse it", async () => {
    const big = () => "x".repeat(17 * 1024 * 1024);
    const refused = await engineFor([named(() => task(big)())]);
    expect(await rejection(refused.run("flow"))).toMatchObject({ code: "VALUE_TOO_LARGE" });
    const render = task(vi.fn(big), { name: "render", outputStorage: fileStorage(scratch()) });
    const body = async () => [(await render()).length, await pause("go")];
    const { run, backend } = await redeploy(body, body);
    expect(await run.result()).toEqual([17 * 1024 * 1024, "resumed"]);
    expect((await journalOf(backend, "run")).join().length).toBeLessThan(2_000);
  });

  it("never gives one run another's output, even under the same id", async () => {
    const echo = task(() => currentTask().idempotencyKey, { name: "echo", outputStorage: fileStorage(scratch()) });
    const live = [];
    const engine = await engineFor([named(async () => live.push(await echo()) && pause("go"))]);
    for (const id of ["../a", "../a", "b"]) {
      const run = await engine.start("flow", undefined, { id });
      await reaches(run, "paused");
      await run.resume("go");
      await run.result();
      await engine.prune({ olderThan: 0 });
    }
    expect(live.map((key) => live.indexOf(key))).toEqual([0, 0, 2, 2, 4, 4]);
  });

  it.each([
    ["gone", (file) => rmSync(file)],
    ["damaged", (file) => writeFileSync(file, '"other"')],
  ])("blocks the run when the output is %s", async (problem, harm) => {
    captureWarnings();
    const dir = scratch();
    const engine = await engineFor([
      named(() => task(() => "text", { outputStorage: fileStorage(dir) })().then(() => pause("go"))),
    ]);
    const run = await engine.start("flow");
    await reaches(run, "paused");
    harm(
      join(
        dir,
        readdirSync(dir, { recursive: true }).find((name) => name.endsWith(".json")),
      ),
    );
    await run.resume("go");
    await reaches(run, "blocked");
    expect((await run.inspect()).error.message).toContain(`which is ${problem}`);
  });
});

describe("storage that fails", () => {
  it("hands on nothing unrecorded, blames no task, and goes on when it is back", async () => {
    let down = false;
    const backend = intercepted(memory(), (batch, write) =>
      down ? Promise.reject(new Error("disk on fire")) : write(batch),
    );
    const log = [];
    const breaking = () => {
      down = true;
    };
    const first = logged(log, "first", breaking, { retry: 3, fallback: () => log.push("fallback") });
    const engine = await engineFor([named(() => first().then(() => logged(log, "second")()))], { backend });
    const reported = new Promise((resolve) => engine.on("error", resolve));
    const run = await engine.start("flow");
    expect((await reported).message).toBe("disk on fire");
    await expect(engine.start("flow")).rejects.toThrow("disk on fire");
    await delay(100);
    expect([log, await run.state()]).toEqual([["first"], "running"]);
    down = false;
    expect([await run.result(), log]).toEqual(["second", ["first", "second"]]);
  });

  it("copes with a commit that went through and reported an error", async () => {
    captureWarnings();
    let lies = 0;
    const backend = intercepted(memory(), async (batch, write) => {
      const results = await write(batch);
      if (batch[0].op === "append" && lies++ % 2 === 0) throw new Error("connection lost");
      return results;
    });
    const log = [];
    const engine = await engineFor([named(() => logged(log, "a")().then(() => logged(log, "b")()))], { backend });
    expect([await engine.run("flow"), log]).toEqual(["b", ["a", "b"]]);
  });

  it("retries an output storage without running the task again", async () => {
    captureWarnings();
    const stored = new Map();
    const put = vi.fn(async (key, data) => void stored.set(key, data)).mockRejectedValueOnce(new Error("busy"));
    const body = vi.fn(() => 5);
    const engine = await engineFor([
      named(() => task(body, { outputStorage: { put, get: async (key) => stored.get(key) } })()),
    ]);
    expect([await engine.run("flow"), put.mock.calls.length, body.mock.calls.length]).toEqual([5, 2, 1]);
  });
});

it("asks the store before it starts a step after a long silence, and starts none if the run was taken", async () => {
  let taken = false;
  const backend = intercepted(memory(), (batch, write) => (taken ? batch.map(() => "fenced") : write(batch)));
  const body = vi.fn(() => Promise.reject(new Error("down")));
  const flow = named(() => task(body, { retry: { times: 2, delay: 60, backoff: 1 } })());
  const engine = await engineFor([flow], { backend, lease: 100 });
  const second = new Promise((resolve) => engine.on("step.retrying", ({ attempt }) => attempt === 2 && resolve()));
  await engine.start(flow);
  await second;
  taken = true;
  await delay(200);
  expect(body).toHaveBeenCalledTimes(2);
});

it("shares commits between runs, and makes one commit a sequential step", async () => {
  let commits = 0;
  const backend = intercepted(memory(), (batch, write) => ++commits && write(batch));
  const step = task((n) => n, { name: "step" });
  const count = async (steps) => {
    for (let n = 0; n < steps; n++) await step(n);
  };
  const engine = await engineFor([named(count)], { backend });
  await Promise.all(Array.from({ length: 50 }, () => engine.run("flow", 3)));
  expect(commits).toBeLessThanOrEqual(10);
  commits = 0;
  await engine.run("flow", 200);
  expect(commits).toBeLessThanOrEqual(210);
});

it("does not replay a long run at each of its many waits", async () => {
  let replays = 0;
  const flow = named(async () => {
    replays++;
    for (let n = 0; n < 400; n++) await sleep("1h");
  });
  const engine = await createTestEngine({ workflows: [flow] });
  await engine.run(flow).finally(() => engine.close());
  expect(replays).toBeLessThan(100);
});

it("lets a long run leave memory too, once it has waited a while", async () => {
  let replays = 0;
  const opened = gate();
  const step = task(() => {}, { name: "step" });
  const body = async () => {
    replays++;
    for (let n = 0; n < 120; n++) await step();
    opened.open();
    return pause("go");
  };
  const releases = [];
  const backend = intercepted(memory(), (batch, write) => {
    releases.push(...batch.filter(({ release }) => release));
    return write(batch);
  });
  const run = await (await engineFor([named(body)], { backend })).start("flow");
  await opened;
  await until(() => expect(releases).toHaveLength(1));
  await run.resume("go", 1);
  expect([await run.result(), replays]).toEqual([1, 2]);
});
