import { describe, expect, it, onTestFinished } from "vitest";
import { engineFor, gate, logged, reaches, until } from "../fixtures/harness.js";
import { named } from "../fixtures/restarts.js";
import { currentTask, pause, sleep, startChild, task, workflow } from "../index.js";
import { openTestEngine } from "../testing/test-engine.js";

const quick = workflow(() => "done", { name: "quick" });

async function testEngine(workflows, options = {}) {
  const engine = await openTestEngine({ workflows: [quick, ...workflows], ...options });
  onTestFinished(() => engine.close({ grace: 0 }));
  return engine;
}

const secondTime = () => (currentTask().attempt === 1 ? Promise.reject(new Error("down")) : currentTask().attempt);
const flaky = task(secondTime, { name: "flaky", retry: { times: 1, delay: "10m" } });

describe("a run in a backoff", () => {
  it("holds no place by default, leaves memory when there is no room, and goes on with its next attempt", async () => {
    const engine = await testEngine([named(() => flaky())]);
    const runs = await Promise.all(Array.from({ length: 1200 }, () => engine.start("flow")));
    const other = await engine.start(quick);
    await engine.idle();
    expect([await other.state(), await runs[0].state(), engine.worker.runs.size]).toEqual([
      "completed",
      "running",
      1000,
    ]);
    expect(new Set(await Promise.all(runs.map((run) => run.result())))).toEqual(new Set([2]));
  });

  it.each([
    [{ concurrency: 1 }, "pending"],
    [{ concurrency: 1, backoff: "release" }, "completed"],
  ])("with %o leaves the next run %s", async (options, state) => {
    const engine = await testEngine([named(() => flaky())], options);
    await engine.start("flow");
    const other = await engine.start(quick);
    await engine.idle();
    expect(await other.state()).toBe(state);
  });

  it("frees its place but stays in memory when the backoff is inside another task", async () => {
    let started = 0;
    const outer = task(() => ++started && flaky(), { name: "outer" });
    const engine = await testEngine([named(() => outer())], { concurrency: 1, backoff: "release" });
    const [run, other] = [await engine.start("flow"), await engine.start(quick)];
    await engine.idle();
    expect([await other.state(), await run.result(), started]).toEqual(["completed", 2, 1]);
  });

  it("is refused a backoff option that is neither", async () => {
    await expect(engineFor([quick], { backoff: "free" })).rejects.toMatchObject({ code: "INVALID_OPTION" });
  });
});

it("lets a parent that awaits its child give up its place", async () => {
  const flow = named(async () => (await startChild(quick)).result());
  expect(await (await engineFor([flow, quick], { concurrency: 1 })).run(flow)).toBe("done");
});

it("cancels a run while every place is taken", async () => {
  const [log, started] = [[], gate()];
  const hog = workflow(() => task(() => started.open() ?? new Promise(() => {}))(), { name: "hog" });
  const engine = await engineFor([named(() => logged(log, "reserve")().then(() => pause("go"))), hog], {
    concurrency: 1,
  });
  const run = await engine.start("flow");
  await reaches(run, "paused");
  await engine.start(hog);
  await started;
  await run.cancel({ wait: true });
  expect(log).toEqual(["reserve", "undo reserve"]);
});

describe("a loop of wakes", () => {
  it("of 100 long sleeps goes round about 100 times", async () => {
    let rounds = 0;
    const flow = named(async () => {
      for (let index = 0; index < 100; index++, rounds++) await sleep("1h");
    });
    await (await testEngine([flow])).run(flow);
    expect(rounds).toBe(100);
  });

  it("of pauses is replayed once, on the real clock", async () => {
    let starts = 0;
    const flow = named(async () => {
      starts++;
      for (let index = 0; index < 20; index++) await pause(`go ${index}`);
    });
    const run = await (await engineFor([flow])).start(flow);
    for (let index = 0; index < 20; index++) {
      await until(async () =>
        expect(await run.inspect()).toMatchObject({ state: "paused", waitingFor: [`go ${index}`] }),
      );
      await run.resume(`go ${index}`);
    }
    await run.result();
    expect(starts).toBe(2);
  });

  it("keeps no more than 1,000 runs in memory", async () => {
    const engine = await testEngine([named(() => sleep("1h").then(() => sleep("1h")))]);
    const runs = await Promise.all(Array.from({ length: 1100 }, () => engine.start("flow")));
    await engine.clock.advance("90m");
    expect(engine.worker.runs.size).toBe(1000);
    await Promise.all(runs.map((run) => run.result()));
  });
});
