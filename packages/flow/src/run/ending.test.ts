import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import {
  aborted,
  delay,
  engineFor,
  failing,
  gate,
  logged,
  modes,
  reaches,
  rejection,
  until,
} from "../fixtures/harness.js";
import { named } from "../fixtures/restarts.js";
import { memory, pause, sleep, startChild, task, workflow } from "../index.js";
import { createTestEngine } from "../testing.js";

const forever = () => new Promise(() => {});

async function testEngine(workflows, options = {}) {
  const engine = await createTestEngine({ workflows, ...options });
  onTestFinished(() => engine.close({ grace: 0 }));
  return engine;
}

describe("cleanupTimeout", () => {
  it.each(modes)("of 0 ends a loop that catches every error, $mode", async ({ run }) => {
    const log = [];
    const [reserve, poll] = [logged(log, "reserve"), task(() => delay(1), { name: "poll" })];
    const body = async () => {
      for (await reserve(); ; ) await poll().catch(() => {});
    };
    expect(await rejection(run(body, { timeout: 200, cleanupTimeout: 0 }))).toMatchObject({ code: "TIMEOUT" });
    expect(log).toEqual(["reserve", "undo reserve"]);
  });

  it("lets the body clean up until then, refuses later calls, and does not limit a compensation", async () => {
    const log = [];
    const compensate = () => sleep("1d").then(() => void log.push("undo reserve"));
    const reserve = logged(log, "reserve", undefined, { compensate });
    const tidy = task(() => sleep("61s").then(() => void log.push("tidy")), { name: "tidy" });
    const body = async () => {
      await reserve();
      await pause("go").catch(() => tidy());
      await tidy().catch((error) => log.push(error.code));
    };
    const run = await (await testEngine([named(body, { cleanupTimeout: "1m" })])).start("flow");
    await reaches(run, "paused");
    await run.cancel({ wait: true });
    expect(log).toEqual(["reserve", "tidy", "CANCELLED", "undo reserve"]);
  });

  it("is no limit by default, however many sleeps are refused on the way", async () => {
    const log = [];
    const release = task((seat) => void log.push(seat), { name: "release" });
    const cleanUp = async () => {
      for (let seat = 0; seat < 150; seat++) await release(seat).then(() => sleep(10).catch(() => {}));
    };
    const run = await (await testEngine([named(() => pause("go").finally(cleanUp))])).start("flow");
    await reaches(run, "paused");
    await run.cancel({ wait: true });
    expect(log).toHaveLength(150);
  });

  it("keeps its deadline across a restart", async () => {
    const [log, backend] = [[], memory()];
    const tidy = task(() => sleep("40m").then(() => void log.push("tidy")), { name: "tidy" });
    const body = async () => {
      await pause("go").catch(() => {});
      for (;;) await tidy();
    };
    const flow = named(body, { cleanupTimeout: "1h" });
    const first = await testEngine([flow], { backend });
    const run = await first.start(flow);
    await first.idle();
    await run.cancel();
    await first.clock.advance("50m");
    await first.close({ grace: 0 });
    const second = await testEngine([flow], { backend, now: first.clock.now() });
    await second.clock.advance("11m");
    expect([await (await second.getRun(run.id)).state(), log]).toEqual(["cancelled", ["tidy"]]);
  });
});

describe("a handler that hangs", () => {
  it.each(modes)("is ended by rollbackTimeout, $mode", async ({ run }) => {
    const charge = failing("declined").withOptions({ rollback: aborted, rollbackTimeout: 10 });
    expect(await rejection(run(() => charge()))).toMatchObject({
      message: "declined",
      compensationErrors: [{ code: "ROLLBACK_FAILED", message: expect.stringContaining("timed out after 10 ms") }],
    });
  });

  it("is given up by a cancellation if it is a retry.if", async () => {
    const [log, asked] = [[], gate()];
    const retry = { times: 1, if: () => asked.open() ?? forever() };
    const charge = failing().withOptions({ retry, grace: 1, rollback: () => void log.push("rollback") });
    const run = await (await engineFor([named(() => charge())])).start("flow");
    await asked;
    await run.cancel({ wait: true });
    expect([await run.state(), log]).toEqual(["cancelled", ["rollback"]]);
  });
});

describe("terminate()", () => {
  it("aborts the task, drops its outcome, frees the place, and lists what was not undone", async () => {
    const [log, started] = [[], gate()];
    const work = () => started.open() ?? aborted().catch(() => log.push("aborted"));
    const charge = task(work, { name: "charge", rollback: () => void log.push("rollback") });
    const flow = named(() =>
      logged(log, "reserve")()
        .then(() => charge())
        .then(logged(log, "ship")),
    );
    const engine = await engineFor([flow, workflow(() => "next", { name: "next" })], { concurrency: 1 });
    const run = await engine.start(flow);
    await started;
    await until(async () => expect((await run.inspect()).steps).toHaveLength(2));
    await run.terminate();
    expect(await engine.run("next")).toBe("next");
    await expect(run.result()).rejects.toMatchObject({ code: "CANCELLED" });
    const { compensationErrors } = await run.inspect();
    expect(compensationErrors.map(({ message }) => /"(\w+)"/.exec(message)[1])).toEqual(["charge", "reserve"]);
    expect(log).toEqual(["reserve", "aborted"]);
  });

  it("ends a cancellation whose compensation hangs, and leaves an ended run as it is", async () => {
    const undoing = gate();
    const reserve = task(() => {}, { name: "reserve", compensate: () => undoing.open() ?? forever() });
    const engine = await engineFor([named((wait) => reserve().then(() => (wait ? pause("go") : "done")))]);
    const [stuck, done] = [await engine.start("flow", true), await engine.start("flow", false)];
    await reaches(stuck, "paused");
    await stuck.cancel();
    await Promise.all([undoing, done.result()]);
    await Promise.all([stuck.terminate(), done.terminate()]);
    expect([await stuck.state(), await done.result()]).toEqual(["cancelled", "done"]);
  });

  it("is refused by a store that does not declare it", async () => {
    const open = async (context) => Object.assign(await memory().open(context), { features: undefined });
    const run = await (await engineFor([named(() => pause("go"))], { backend: { open } })).start("flow");
    await expect(run.terminate()).rejects.toMatchObject({ code: "NOT_SUPPORTED" });
    await reaches(run, "paused");
  });
});

describe("a child", () => {
  it("is awaited by the finally of a cancelled run, however long it takes", async () => {
    const log = [];
    const child = workflow(() => sleep("1h").then(() => "archived"), { name: "archive" });
    const note = task((text) => void log.push(text), { name: "note" });
    const flow = named(() => pause("go").finally(async () => note(await (await startChild(child)).result())));
    const run = await (await testEngine([flow, child])).start(flow);
    await reaches(run, "paused");
    await run.cancel({ wait: true });
    expect(log).toEqual(["archived"]);
  });

  it("that failed is run again by the next attempt of its task, and one that completed is not", async () => {
    const calls = [];
    const work = task(() => (calls.push("child") === 1 ? Promise.reject(new Error("down")) : "ok"), { name: "work" });
    const child = workflow(() => work(), { name: "child" });
    const body = async () => {
      const result = await (await startChild(child)).result();
      if (calls.push("parent") === 3) throw new Error("again");
      return result;
    };
    const flow = named(() => task(body, { name: "outer", retry: 2 })());
    expect(await (await testEngine([flow, child])).run(flow)).toBe("ok");
    expect(calls).toEqual(["child", "child", "parent", "parent"]);
  });

  it("outlives a prune while its parent may still ask for it", async () => {
    const child = workflow(() => "kept", { name: "child" });
    const flow = named(() => startChild(child).then((started) => pause("go").then(started.result)));
    const engine = await testEngine([flow, child]);
    const run = await engine.start(flow);
    await engine.clock.advance("1d");
    expect(await engine.prune({ olderThan: 0 })).toBe(0);
    await run.resume("go");
    expect(await run.result()).toBe("kept");
    await engine.clock.advance("1s");
    expect(await engine.prune({ olderThan: 0 })).toBe(2);
  });
});

it("waits for an inner workflow's async input schema, beside a long sleep", async () => {
  const input = z.string().refine(() => delay(30).then(() => true));
  const inner = workflow((text) => text, { name: "inner", input });
  const flow = named(() => Promise.race([inner("checked"), sleep("1d")]));
  expect(await (await engineFor([flow])).run(flow)).toBe("checked");
});
