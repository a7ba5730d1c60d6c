import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { delay, engineFor, gate, logged, reaches, rejection, until } from "../fixtures/harness.js";
import { memory, now, pause, serializable, sleep, TimeoutError, task, workflow } from "../index.js";
import { createTestEngine } from "../testing.js";

const named = (body, options) => workflow(body, { name: "flow", ...options });
const DAY = 86_400_000;

async function testEngine(flow, options) {
  const engine = await createTestEngine({ workflows: [flow], ...options });
  onTestFinished(() => engine.close());
  return engine;
}

describe("sleep", () => {
  it("does not fire early when it is longer than 2^31 ms", async () => {
    const run = await (await engineFor([named(() => sleep("40d"))])).start("flow");
    await reaches(run, "sleeping");
    await delay(100);
    const { state, steps } = await run.inspect();
    expect([state, steps[0].until - steps[0].startedAt > 40 * DAY - 1_000]).toEqual(["sleeping", true]);
  });

  it("keeps its deadline across a restart", async () => {
    const [backend, start] = [memory(), new Date("2030-01-01")];
    const flow = named(() => sleep("90d").then(() => now()));
    const first = await testEngine(flow, { backend, now: start });
    const { id } = await first.start(flow);
    await first.clock.advance("60d");
    await first.close();
    const second = await testEngine(flow, { backend, now: first.clock.now() });
    expect(Math.round(((await (await second.getRun(id)).result()) - start) / DAY)).toBe(90);
  });

  it("does not stall the branches beside it", async () => {
    const log = [];
    const steps = () =>
      logged(log, "a", () => delay(40))()
        .then(() => sleep(30))
        .then(() => logged(log, "b")());
    expect(await (await engineFor([named(() => Promise.race([sleep("1d"), steps()]))])).run("flow")).toBe("b");
  });
});

describe("pause", () => {
  it("leaves memory without a catch or a finally seeing it", async () => {
    const log = [];
    const run = await (
      await engineFor([
        named(async () => {
          log.push("start");
          try {
            return await pause("go");
          } catch {
            return "swallowed";
          } finally {
            log.push("finally");
          }
        }),
      ])
    ).start("flow");
    await reaches(run, "paused");
    expect(log).toEqual(["start"]);
    await run.resume("go", new Map([[1, 2]]));
    expect([await run.result(), log]).toEqual([new Map([[1, 2]]), ["start", "start", "finally"]]);
  });

  it("keeps resumes that come early, in order, across a wait for another", async () => {
    const ready = gate();
    const body = async () => [await task(() => ready)(), await pause("other"), await pause("n"), await pause("n")];
    const run = await (await engineFor([named(body)])).start("flow");
    await run.resume("n", 1);
    await run.resume("n", 2);
    ready.open(0);
    await reaches(run, "paused");
    await run.resume("other", "x");
    expect(await run.result()).toEqual([0, "x", 1, 2]);
  });

  it("gives a resume to the newest pause of its name, not to one that lost a race", async () => {
    const flow = named(async () => [await Promise.race([pause("go"), sleep("1d")]), await pause("go")]);
    const engine = await testEngine(flow);
    const run = await engine.start(flow);
    await engine.clock.advance("2d");
    await run.resume("go", "mine");
    expect(await run.result()).toEqual([undefined, "mine"]);
  });

  it("keeps a resume from a pause that lost a race while the reminder is being sent", async () => {
    const [sending, sent] = [gate(), gate()];
    const remind = task(() => sending.open() ?? sent);
    const flow = named(async () => {
      await Promise.race([pause("go"), sleep(1)]);
      await remind();
      return pause("go");
    });
    const run = await (await engineFor([flow])).start(flow);
    await sending;
    await run.resume("go", "mine");
    await delay(30);
    sent.open();
    expect(await run.result()).toBe("mine");
  });

  it.each([
    ["before", 0, ["resumed", "timeout"]],
    ["after", 2, ["timeout", "resumed"]],
  ])("counts a resume that came %s its timeout as such, though no worker was up", async (_, days, expected) => {
    const backend = memory();
    const ask = () => pause("go", { timeout: "1d" }).catch((error) => error instanceof TimeoutError && "timeout");
    const flow = named(async () => [await ask(), await ask()]);
    const first = await testEngine(flow, { backend });
    const { id } = await first.start(flow);
    await first.idle();
    await first.close();
    const client = await testEngine(
      workflow(() => {}, { name: "other" }),
      { backend, now: new Date(Date.now() + days * DAY) },
    );
    await (await client.getRun(id)).resume("go", "resumed");
    const late = await testEngine(flow, { backend, now: new Date(Date.now() + 5 * DAY) });
    expect(await (await late.getRun(id)).result()).toEqual(expected);
  });

  it("is answered beside a loop of steps that never yields", async () => {
    const step = task(() => {}, { name: "step" });
    const spin = async () => {
      for (;;) await step();
    };
    const run = await (await engineFor([named(() => Promise.race([pause("stop"), spin()]))])).start("flow");
    await run.resume("stop", "stopped");
    expect(await run.result()).toBe("stopped");
  });

  it("inside a task shows as paused, and its answer survives a restart", async () => {
    const [log, backend] = [[], memory()];
    const ask = task(async () => [await pause("one"), await pause("two").finally(() => log.push("finally"))], {
      name: "ask",
    });
    const flow = named(() => ask());
    const first = await engineFor([flow], { backend });
    const run = await first.start(flow);
    await run.resume("one", 1);
    await until(async () => expect(await run.inspect()).toMatchObject({ state: "paused", waitingFor: ["two"] }));
    await first.close();
    expect(log).toEqual([]);
    const again = await (await engineFor([flow], { backend })).getRun(run.id);
    await again.resume("two", 2);
    expect(await again.result()).toEqual([1, 2]);
  });

  it("refuses a name or a value that the workflow does not declare", async () => {
    const flow = named(() => pause("approval"), { pauses: { approval: z.stringbool() } });
    const run = await (await engineFor([flow])).start(flow);
    await expect(run.resume("aproval", "yes")).rejects.toThrow('Did you mean "approval"?');
    expect(await rejection(run.resume("constructor"))).toMatchObject({ code: "PAUSE_NOT_FOUND" });
    expect(await rejection(run.resume("approval", 3))).toMatchObject({ code: "INVALID_INPUT" });
    await run.resume("approval", "yes");
    expect(await run.result()).toBe(true);
  });

  it("blocks the run, and not the process, when a value's own decode throws", async () => {
    class Broken {}
    serializable(Broken, { encode: () => 1, decode: () => JSON.parse("{") });
    const engine = await engineFor([named(() => pause("go"))]);
    const blocked = new Promise((resolve) => engine.on("run.blocked", resolve));
    const run = await engine.start("flow");
    await run.resume("go", new Broken());
    expect([(await blocked).error.name, (await run.inspect()).steps[0].output]).toEqual(["SyntaxError", 1]);
  });

  it("ends with the workflow's timeout", async () => {
    const log = [];
    const flow = named(() => logged(log, "a")().then(() => pause("never")), { timeout: "7d" });
    const run = await (await testEngine(flow)).start(flow);
    expect(await rejection(run.result())).toBeInstanceOf(TimeoutError);
    expect([await run.state(), log]).toEqual(["failed", ["a", "undo a"]]);
  });
});

describe("a schedule", () => {
  const scheduled = (schedule, body = () => {}) => named(body, { schedule });
  const ticks = async (engine) =>
    (await engine.listRuns()).runs.map(({ id }) => id.slice("flow@2026-".length, -8)).reverse();

  it.each([
    ["once when the clocks skip its time", "30 2 * * *", "2026-03-07T12:00Z", "2d", ["03-08T07:00", "03-09T06:30"]],
    ["once when the clocks repeat its time", "30 1 * * *", "2026-10-31T12:00Z", "2d", ["11-01T05:30", "11-02T06:30"]],
    [
      "every hour through a repeated one",
      "0 * * * *",
      "2026-11-01T04:10Z",
      "3h",
      ["11-01T05:00", "11-01T06:00", "11-01T07:00"],
    ],
    [
      "every hour across a skipped one",
      "0 * * * *",
      "2026-03-08T05:10Z",
      "3h",
      ["03-08T06:00", "03-08T07:00", "03-08T08:00"],
    ],
  ])("fires %s", async (_, cron, start, span, expected) => {
    const engine = await testEngine(scheduled({ cron, timezone: "America/New_York" }), { now: new Date(start) });
    await engine.clock.advance(span);
    expect(await ticks(engine)).toEqual(expected);
  });

  it("makes up for downtime with one run, and does not repeat a tick that was pruned", async () => {
    const [flow, backend] = [scheduled({ cron: "0 0 * * *" }), memory()];
    const at = async (time) => {
      const engine = await testEngine(flow, { backend, now: new Date(time) });
      await engine.clock.advance("1m");
      const fired = await ticks(engine);
      await engine.prune({ olderThan: 0 });
      await engine.close();
      return fired;
    };
    expect([await at("2026-05-01T12:00Z"), await at("2026-05-09T12:00Z"), await at("2026-05-09T13:00Z")]).toEqual([
      [],
      ["05-02T00:00"],
      [],
    ]);
  });

  it.each([
    ["allow", ["05-01T01:00", "05-01T02:00", "05-01T03:00"]],
    ["skip", ["05-01T01:00", "05-01T03:00"]],
  ])("can %s a tick while the last run is unfinished", async (overlap, expected) => {
    const engine = await testEngine(
      scheduled({ cron: "0 * * * *", overlap }, () => sleep("90m")),
      { now: new Date("2026-05-01T00:30Z") },
    );
    await engine.clock.advance("3h");
    expect(await ticks(engine)).toEqual(expected);
  });

  it("is checked when the engine is made", async () => {
    await expect(engineFor([scheduled({ cron: "61 * * * *" })])).rejects.toThrow("a schedule that is not valid");
    await expect(engineFor([scheduled({ cron: "0 * * * *", timezone: "Mars/Base" })])).rejects.toThrow("not valid");
    await expect(engineFor([named(() => {}, { schedule: { cron: "0 * * * *" }, input: z.string() })])).rejects.toThrow(
      "gets no input",
    );
  });
});
