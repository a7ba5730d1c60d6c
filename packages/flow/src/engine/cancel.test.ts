import { expect, it, vi } from "vitest";
import {
  aborted,
  delay,
  engineFor,
  failing,
  gate,
  intercepted,
  logged,
  reaches,
  rejection,
  until,
} from "../fixtures/harness.js";
import { CancelledError, memory, pause, sleep, task, workflow } from "../index.js";

const named = (body) => workflow(body, { name: "flow" });

async function start(body, options) {
  return (await engineFor([named(body)], options)).start("flow");
}

async function cancelWhen(run, log, line) {
  await until(() => expect(log).toContain(line));
  await run.cancel({ wait: true });
  expect(await run.state()).toBe("cancelled");
  expect(await rejection(run.result())).toBeInstanceOf(CancelledError);
}

it("aborts the running task with rollback alone, lets the workflow clean up but not wait, then compensates", async () => {
  const log = [];
  const options = { retry: 5, fallback: () => log.push("fallback"), rollback: () => log.push("rollback") };
  const run = await start(async () => {
    await logged(log, "book")();
    try {
      await logged(log, "hang", aborted, options)();
    } catch (error) {
      log.push(error.name, (await rejection(sleep("1h"))).name, (await rejection(pause("x"))).name);
      await logged(log, "cleanup", undefined, { compensate: undefined })();
    }
    return "ignored";
  });
  await cancelWhen(run, log, "hang");
  expect(log).toEqual(["book", "hang", "rollback", ...Array(3).fill("CancelledError"), "cleanup", "undo book"]);
  const types = [];
  for await (const { type } of run.events()) if (type.startsWith("run.")) types.push(type);
  expect(types).toEqual(["run.cancelling", "run.cancelled"]);
});

it("ends a backoff", async () => {
  const log = [];
  const options = { retry: { times: 5, delay: "1h" }, rollback: () => log.push("rollback") };
  const run = await start(() => logged(log, "flaky", () => Promise.reject(new Error("x")), options)());
  await until(async () => expect((await run.inspect()).steps).toMatchObject([{ state: "waiting" }]));
  await cancelWhen(run, log, "flaky");
  expect(log).toEqual(["flaky", "rollback"]);
  expect((await run.inspect()).steps[0].attempts).toHaveLength(1);
});

it("reaches nested tasks, a pause inside a task, and a running fallback", async () => {
  const log = [];
  const rollback = (name) => ({ rollback: () => log.push(`rollback ${name}`) });
  const inner = logged(log, "inner", () => pause("never"), rollback("inner"));
  const fallback = () => logged(log, "done")().then(() => inner());
  const outer = logged(log, "outer", () => Promise.reject(new Error("x")), { fallback, ...rollback("outer") });
  await cancelWhen(await start(() => outer()), log, "inner");
  expect(log).toEqual(["outer", "done", "inner", "rollback inner", "undo done", "rollback outer"]);
});

it("compensates a task that ignores its signal and succeeds within the grace", async () => {
  const [log, finish] = [[], gate()];
  const run = await start(() =>
    logged(log, "stubborn", () => finish, { grace: "1m" })().then(() => logged(log, "next")()),
  );
  await until(() => expect(log).toEqual(["stubborn"]));
  await run.cancel();
  await delay(50);
  expect(await run.state()).toBe("cancelling");
  finish.open();
  await cancelWhen(run, log, "undo stubborn");
  expect(log).toEqual(["stubborn", "undo stubborn"]);
});

it("gives up a task that ignores its signal for longer", async () => {
  const log = [];
  await cancelWhen(
    await start(() => logged(log, "deaf", gate, { grace: 20, rollback: () => log.push("rollback") })()),
    log,
    "deaf",
  );
  expect(log).toEqual(["deaf", "rollback"]);
});

it("is never undone by a resume, before or after", async () => {
  const [log, backend] = [[], memory()];
  const body = () =>
    logged(log, "a")()
      .then(() => pause("go"))
      .then(() => logged(log, "b")());
  const first = await engineFor([named(body)], { backend });
  const { id } = await first.start("flow");
  await reaches(await first.getRun(id), "paused");
  await first.close();
  const run = await (await engineFor([named(body)], { backend, worker: false })).getRun(id);
  await run.resume("go");
  await run.cancel();
  await expect(run.resume("go")).rejects.toThrow("is cancelling, so it cannot be resumed");
  await engineFor([named(body)], { backend });
  await cancelWhen(run, log, "undo a");
  await expect(run.resume("go")).rejects.toThrow("is cancelled");
  await expect(run.retry()).rejects.toThrow("Only a failed run can");
  expect(log).toEqual(["a", "undo a"]);
});

it("rolls back a task that a restart cut off, and undoes what it had called, without running either again", async () => {
  const [log, backend] = [[], memory()];
  const hang = logged(log, "hang", gate, { rollback: () => log.push("rollback hang") });
  const outer = task(() => logged(log, "inner")().then(() => hang()), {
    name: "outer",
    rollback: () => log.push("rollback"),
  });
  const flow = named(() => outer());
  const first = await engineFor([flow], { backend });
  const { id } = await first.start(flow);
  await until(() => expect(log).toContain("hang"));
  await first.close({ grace: 0 });
  const run = await (await engineFor([flow], { backend, worker: false })).getRun(id);
  await run.cancel();
  await engineFor([flow], { backend });
  await cancelWhen(run, log, "rollback");
  expect(log).toEqual(["inner", "hang", "rollback hang", "undo inner", "rollback"]);
});

it("ends a run that never started without running it", async () => {
  const body = vi.fn();
  const engine = await engineFor([named(body)], { worker: false });
  const heard = vi.fn();
  engine.on("run.cancelled", heard);
  const run = await engine.start("flow");
  await cancelWhen(run, ["now"], "now");
  expect([body.mock.calls.length, heard.mock.calls.length]).toEqual([0, 1]);
});

it("wins against a completion that it reached the store ahead of", async () => {
  const [log, finishing, proceed] = [[], gate(), gate()];
  const backend = intercepted(memory(), async (batch, write) => {
    if (batch[0].state === "completed") await Promise.all([finishing.open(), proceed]);
    return write(batch);
  });
  const run = await start(() => logged(log, "a")(), { backend });
  await finishing;
  await run.cancel();
  proceed.open();
  await cancelWhen(run, log, "undo a");
});

it("lets compensation that is under way finish, once", async () => {
  const [log, finish] = [[], gate()];
  const compensate = () => log.push("undoing") && finish;
  const run = await start(() => logged(log, "a", undefined, { compensate })().then(() => failing()()));
  await until(() => expect(log).toContain("undoing"));
  await run.cancel();
  finish.open();
  await cancelWhen(run, log, "undoing");
  expect([log, (await run.inspect()).error.cause.message]).toEqual([["a", "undoing"], "boom"]);
});

it("gets through to a loop of steps that never yields", async () => {
  const log = [];
  const step = logged(log, "step", undefined, { compensate: undefined });
  const forever = async () => {
    for (;;) await step();
  };
  await cancelWhen(await start(forever), log, "step");
});

it("leaves a final state as it is", async () => {
  const run = await start(() => "done");
  await run.result();
  await run.cancel({ wait: true });
  expect([await run.state(), await run.result()]).toEqual(["completed", "done"]);
});
