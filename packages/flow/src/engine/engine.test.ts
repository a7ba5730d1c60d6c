import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import {
  captureWarnings,
  delay,
  engineFor,
  failing,
  gate,
  logged,
  reaches,
  rejection,
  until,
} from "../fixtures/harness.js";
import { createEngine, currentRun, currentTask, memory, pause, sleep, startChild, task, workflow } from "../index.js";

const named = (body, options) => workflow(body, { name: "flow", ...options });

describe("workflows given to an engine", () => {
  it("are those of instances, classes and functions, each with its this", async () => {
    class Base {
      @workflow async inherited() {
        return this.tag;
      }
    }
    class Shop extends Base {
      static tag = "class";
      tag = "instance";
      get trap() {
        return expect.unreachable();
      }
      @workflow static async shared() {
        return this.tag;
      }
      @workflow async #hidden() {
        return this.tag;
      }
      hidden = this.#hidden;
    }
    const shop = new Shop();
    const engine = await engineFor([shop, Shop, named(() => currentRun().workflow)]);
    const results = await Promise.all(
      [shop.inherited, shop.hidden, Shop.shared, "flow"].map((each) => engine.run(each)),
    );
    expect(results).toEqual(["instance", "instance", "class", "flow"]);
    await expect(engineFor([shop.inherited])).rejects.toThrow("is a method");
    await expect(engineFor([Base])).rejects.toThrow("pass an instance");
    await expect(engine.start("inheritd")).rejects.toThrow('Did you mean "inherited"?');
  });

  it.each([
    [{ workflows: [named(() => {}), named(() => {})] }, 'Two workflows are named "flow"'],
    [{ workflows: [workflow(() => {})] }, "needs each workflow to have a name"],
    [{ workflows: [{}] }, "workflows[0] has no workflow"],
    [{}, "workflows must be an array"],
    [{ workflows: [], concurency: 1 }, 'Did you mean "concurrency"?'],
    [{ workflows: [], concurrency: 0 }, "concurrency must be"],
    [{ workflows: [], backend: memory }, "backend must be"],
  ])("are checked (%#)", async (options, message) => {
    await expect(createEngine({ backend: memory(), ...options })).rejects.toThrow(message);
  });
});

describe("starting a run", () => {
  it("gives the same run for the same id, and refuses another workflow or input", async () => {
    const body = vi.fn((input) => input);
    const engine = await engineFor([named(body), workflow(body, { name: "other" })]);
    const twice = [
      { a: 1, b: 2 },
      { b: 2, a: 1 },
    ].map((input) => engine.run("flow", input, { id: "__proto__" }));
    expect(await Promise.all(twice)).toEqual([
      { a: 1, b: 2 },
      { a: 1, b: 2 },
    ]);
    expect(body).toHaveBeenCalledTimes(1);
    await expect(engine.start("flow", { a: 2 }, { id: "__proto__" })).rejects.toThrow("with another input");
    await expect(engine.start("other", { a: 1, b: 2 }, { id: "__proto__" })).rejects.toThrow('of the workflow "flow"');
  });

  it("stores nothing when the input or the id is bad", async () => {
    const engine = await engineFor([named((input) => input, { input: z.object({ n: z.number() }).loose() })]);
    expect(await rejection(engine.start("flow", { n: "1" }))).toMatchObject({ code: "INVALID_INPUT" });
    expect(await rejection(engine.start("flow", { n: 1, f() {} }))).toMatchObject({ code: "NOT_SERIALIZABLE" });
    for (const id of ["", "a\0b", "\ud800", "x".repeat(513), 5]) {
      await expect(engine.start("flow", { n: 1 }, { id })).rejects.toThrow("A run's id must be");
      expect(await engine.getRun(id)).toBeUndefined();
    }
    expect((await engine.listRuns()).runs).toEqual([]);
  });

  it("gives a reused id a new run, with new keys, once the old one is pruned", async () => {
    const engine = await engineFor([named(task(() => currentTask().idempotencyKey))]);
    const old = await engine.start("flow", undefined, { id: "a" });
    const key = await old.result();
    expect([await engine.prune({ olderThan: "1h" }), await engine.prune({ olderThan: 0 })]).toEqual([0, 1]);
    expect(await engine.run("flow", undefined, { id: "a" })).not.toBe(key);
    for (const call of [old.result(), old.cancel()])
      expect(await rejection(call)).toMatchObject({ code: "RUN_NOT_FOUND" });
  });

  it("keeps to the concurrency, which runs that only wait do not count towards", async () => {
    let [active, most] = [0, 0];
    const work = task(async () => {
      most = Math.max(most, ++active);
      await delay(5);
      active--;
    });
    const waitInTask = task(() => pause("go"), { name: "ask" });
    const engine = await engineFor([named((waits) => (waits ? waitInTask() : sleep(1)).then(() => work()))], {
      concurrency: 2,
    });
    const waiting = await Promise.all([1, 2, 3].map(() => engine.start("flow", true)));
    await Promise.all([1, 2, 3, 4].map(() => engine.run("flow", false)));
    await Promise.all(waiting.map((run) => reaches(run, "paused")));
    await Promise.all(waiting.map((run) => run.resume("go").then(() => run.result())));
    expect(most).toBe(2);
  });

  it("fails and compensates a run whose result cannot be stored", async () => {
    const log = [];
    const engine = await engineFor([named(() => logged(log, "a")().then(() => ({ callback() {} })))]);
    await expect(engine.run("flow")).rejects.toThrow("value.callback is a function");
    expect(log).toEqual(["a", "undo a"]);
  });
});

describe("a child run", () => {
  it("starts once however often its parent replays, and can be awaited with a single place", async () => {
    const body = vi.fn((n) => sleep(30).then(() => n * 2));
    const child = workflow(body, { name: "child" });
    const parent = named(async () => {
      const started = await startChild(child, 21);
      await sleep(25);
      return [started.id, await started.result()];
    });
    const engine = await engineFor([parent, child], { concurrency: 1 });
    const [id, result] = await engine.run(parent, undefined, { id: "parent" });
    expect([result, (await engine.listRuns({ workflow: "child" })).runs.length]).toEqual([42, 1]);
    expect(await (await engine.getRun(id)).inspect()).toMatchObject({ parent: "parent", input: 21 });
  });

  it("does not hold up a parent that has stopped awaiting it", async () => {
    const child = workflow(() => pause("never"), { name: "child" });
    const parent = named(async () => Promise.race([(await startChild(child)).result(), sleep(30).then(() => "late")]));
    expect(await (await engineFor([child, parent])).run(parent)).toBe("late");
  });

  it("goes on when its parent is cancelled", async () => {
    const child = workflow(() => pause("go"), { name: "child" });
    const engine = await engineFor([child, named(async () => (await startChild(child)).result())]);
    const parent = await engine.start("flow");
    await until(async () => expect((await parent.inspect()).steps.map(({ kind }) => kind)).toEqual(["child", "join"]));
    await parent.cancel({ wait: true });
    const run = await engine.getRun((await engine.listRuns({ workflow: "child" })).runs[0].id);
    await run.resume("go", "alive");
    expect(await run.result()).toBe("alive");
  });
});

describe("watching runs", () => {
  const flaky = task(() => (currentTask().attempt < 2 ? Promise.reject(new Error("first")) : "ok"), {
    name: "flaky",
    retry: { times: 1, delay: 1 },
    compensate: () => Promise.reject(new Error("stuck")),
  });
  const story = named(async () => {
    await flaky({ id: 7 });
    await pause("go");
    await failing()();
  });
  const brief = ({ type, name }) => (name ? `${type} ${name}` : type);

  it("shows each step with its attempts, times and errors", async () => {
    const run = await (await engineFor([story])).start(story);
    await reaches(run, "paused");
    expect(await run.inspect()).toMatchObject({ waitingFor: ["go"], steps: [{}, { kind: "pause", state: "waiting" }] });
    await run.resume("go", 1n);
    await rejection(run.result());
    const times = { startedAt: expect.any(Date), endedAt: expect.any(Date) };
    expect(await run.inspect()).toMatchObject({
      state: "failed",
      error: { message: "boom" },
      compensationErrors: [{ cause: { message: "stuck" } }],
      waitingFor: [],
      steps: [
        {
          id: "flaky#1",
          preview: '{"id": 7}',
          output: "ok",
          attempts: [{ ...times, error: { message: "first" } }, { error: undefined }],
        },
        { name: "go", state: "completed", output: 1n, attempts: [], ...times },
        { name: "failing", state: "failed", attempts: [{ error: { message: "boom" } }] },
        { kind: "compensate", parent: "flaky#1", state: "failed", attempts: [times, times] },
      ],
    });
  });

  it("shows a step that is still running", async () => {
    const run = await (await engineFor([named(() => task(gate, { name: "slow" })())])).start("flow");
    await until(async () => expect((await run.inspect()).steps).toMatchObject([{ name: "slow", state: "running" }]));
  });

  it("tells listeners and streams of each step once, though the run replays", async () => {
    const warnings = captureWarnings();
    const engine = await engineFor([story]);
    const heard = [];
    engine.on("*", (event) => heard.push(brief(event)));
    engine.on("run.paused", () => Promise.reject(new Error("listener bug")));
    const run = await engine.start(story);
    const streamed = [];
    for await (const event of run.events()) {
      streamed.push(event);
      if (event.type === "run.paused") await run.resume("go");
    }
    const steps = (list) => list.filter((line) => line.startsWith("step."));
    expect(steps(streamed.map(brief))).toEqual(steps(heard));
    expect(heard.join()).toBe(
      "run.running,step.started flaky,step.retrying flaky,step.completed flaky,step.started go,run.paused," +
        "run.running,step.completed go,step.started failing,step.failed failing," +
        "step.started flaky,step.retrying flaky,step.failed flaky,run.failed",
    );
    expect(warnings()).toEqual([expect.stringContaining("listener bug")]);
    const rest = [];
    for await (const event of run.events({ after: streamed.findLast(({ name }) => name === "failing").position }))
      rest.push(event);
    expect(rest.map(brief)).toEqual(["step.started flaky", "step.retrying flaky", "step.failed flaky", "run.failed"]);
    expect(() => engine.on("run.complete", () => {})).toThrow('Did you mean "run.completed"?');
  });

  it("stops waiting on a signal, and leaves the run alone", async () => {
    const run = await (await engineFor([story])).start(story);
    expect(await rejection(run.result({ signal: AbortSignal.timeout(20) }))).toMatchObject({ name: "TimeoutError" });
    await reaches(run, "paused");
  });

  it("masks a secret in errors, events and previews, and gives the task its value", async () => {
    const secret = 'p@ss "word"/1';
    const leak = () => {
      const { KEY } = currentTask().secrets;
      throw new Error(`${KEY === secret} ${KEY} ${encodeURIComponent(KEY)}`, {
        cause: { body: JSON.stringify({ KEY }) },
      });
    };
    const flow = named(() => task(leak, { name: "leak", secrets: ["KEY"] })({ token: secret }));
    const engine = await engineFor([flow], { secrets: async (name) => (name === "KEY" ? secret : undefined) });
    const failed = new Promise((resolve) => engine.on("step.failed", resolve));
    const run = await engine.start(flow);
    const masked = { message: "true [secret] [secret]", cause: { body: '{"KEY":"[secret]"}' } };
    expect([await rejection(run.result()), (await failed).error]).toMatchObject([masked, masked]);
    expect((await run.inspect()).steps[0].preview).toBe('{"token": "[secret]"}');
  });
});

describe("a secrets provider", () => {
  const length = (options) =>
    named(() => task(() => currentTask().secrets.KEY.length, { secrets: ["KEY"], ...options })());

  it("may be a task, which is then no step", async () => {
    const run = await (await engineFor([length()], { secrets: task(() => "hunter2") })).start("flow");
    expect([await run.result(), (await run.inspect()).steps.length]).toEqual([7, 1]);
  });

  it("is retried and timed out as the body is", async () => {
    const secrets = vi
      .fn(() => "key")
      .mockRejectedValueOnce(new Error("503"))
      .mockImplementationOnce(gate);
    const flow = length({ timeout: 200, retry: { times: 2, delay: 0 } });
    expect([await (await engineFor([flow], { secrets })).run(flow), secrets.mock.calls.length]).toEqual([3, 3]);
  });

  it.each(["", "a", "ab"])("has its secret masked inside a Basic header for the user %j", async (user) => {
    const header = () => Buffer.from(`${user}:${currentTask().secrets.KEY}`).toString("base64");
    const flow = named(() => task(() => Promise.reject(new Error(header())), { secrets: ["KEY"] })());
    const engine = await engineFor([flow], { secrets: { KEY: "sk_live_0123456789abcdef" } });
    expect((await rejection(engine.run(flow))).message).toMatch(/^.{0,8}\[secret\].{0,4}$/);
  });
});

describe("closing", () => {
  it("lets a running task finish, starts no other, and hands the run back", async () => {
    const [log, backend] = [[], memory()];
    const flow = named(() => logged(log, "a", () => delay(40))().then(() => logged(log, "b")()));
    const engine = await engineFor([flow], { backend });
    const run = await engine.start(flow);
    const waiting = rejection(run.result());
    await until(() => expect(log).toEqual(["a"]));
    await engine.close({ grace: "1m" });
    expect([(await waiting).code, (await rejection(engine.start(flow))).code, log]).toEqual([
      "ENGINE_CLOSED",
      "ENGINE_CLOSED",
      ["a"],
    ]);
    const client = await engineFor([flow], { backend, worker: false });
    expect(await (await client.getRun(run.id)).state()).toBe("pending");
    expect(await (await (await engineFor([flow], { backend })).getRun(run.id)).result()).toBe("b");
    expect(log).toEqual(["a", "b"]);
  });

  it("aborts a task that outstays the grace, with no retry, rollback or catch", async () => {
    const [log, started] = [[], gate()];
    const body = () => {
      started.open();
      return new Promise((_, reject) =>
        currentTask().signal.addEventListener("abort", () => reject(log.push("aborted"))),
      );
    };
    const stuck = task(body, { retry: { times: 3, delay: 0 }, rollback: () => log.push("rollback") });
    const engine = await engineFor([named(() => stuck().catch(() => log.push("caught")))]);
    await engine.start("flow");
    await started;
    await engine.close({ grace: 10 });
    await delay(30);
    expect(log).toEqual(["aborted"]);
  });
});
