import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { describe, expect, it } from "vitest";
import { captureWarnings, delay, engineFor, failing, reaches, rejection, until } from "../fixtures/harness.js";
import { named } from "../fixtures/restarts.js";
import { currentRun, currentTask, memory, pause, startChild, task, workflow } from "../index.js";
import { assertReplays, assertSurvives } from "../testing.js";

const tenant = new AsyncLocalStorage();
const whoAmI = task(() => tenant.getStore(), { name: "whoAmI" });
const names = Array.from({ length: 20 }, (_, index) => `tenant ${index}`);

describe("a storage that the engine was not given", () => {
  it("has the value of the run's own start, among many at once", async () => {
    const engine = await engineFor([named(async () => [await whoAmI(), await whoAmI()])]);
    const results = await Promise.all(names.map((name) => tenant.run(name, () => engine.run("flow"))));
    expect(results).toEqual(names.map((name) => [name, name]));
  });

  it("never has that of another start, when runs wait for a place", async () => {
    const engine = await engineFor([named(() => whoAmI())], { concurrency: 2 });
    const results = await Promise.all(names.map((name) => tenant.run(name, () => engine.run("flow"))));
    expect(results.filter((result, index) => result !== undefined && result !== names[index])).toEqual([]);
  });

  it("has that of createEngine after the run has left memory, and not that of the resume", async () => {
    const engine = await tenant.run("engine", () => engineFor([named(() => pause("go").then(() => whoAmI()))]));
    const run = await tenant.run("starter", () => engine.start("flow"));
    await reaches(run, "paused");
    await tenant.run("resumer", () => run.resume("go"));
    expect(await run.result()).toBe("engine");
  });

  it("holds for the tasks that the body calls inside it, and for their compensations, after a restart too", async () => {
    const seen = [];
    const note = () => void seen.push(tenant.getStore());
    const reserve = task(note, { name: "reserve", compensate: note });
    const flow = named(() =>
      tenant
        .run("inner", reserve)
        .then(() => pause("go"))
        .then(failing()),
    );
    const run = await (await engineFor([flow])).start(flow);
    await reaches(run, "paused");
    await run.resume("go");
    await rejection(run.result());
    expect(seen).toEqual(["inner", "inner"]);
  });
});

describe("the context option", () => {
  it("carries a value to another worker, a compensation, a child and a retry", async () => {
    const [seen, backend] = [[], memory()];
    const note = (where) => void seen.push(`${where} ${tenant.getStore()}`);
    const child = workflow(() => task(() => note("child"))(), { name: "child" });
    const reserve = task(() => note("task"), { name: "reserve", compensate: () => note("undo") });
    const flow = named(async () => {
      await (await startChild(child)).result();
      await reserve();
      await failing()();
    });
    const options = { backend, context: { tenant } };
    const client = await engineFor([flow, child], { ...options, worker: false });
    const run = await tenant.run("acme", () => client.start(flow));
    await tenant.run("worker", () => engineFor([flow, child], options));
    await rejection(run.result());
    await rejection((await tenant.run("operator", () => run.retry())).result());
    expect(seen).toEqual(["child acme", "task acme", "undo acme", "task acme", "undo acme"]);
  });

  it("tells apart the same call under two values that a task enters", async () => {
    const child = workflow(() => whoAmI(), { name: "child" });
    const billAll = async () => {
      const first = currentTask().attempt === 1;
      const billed = await tenant.run(first ? "a" : "b", async () => (await startChild(child)).result());
      return first ? Promise.reject(new Error("again")) : billed;
    };
    const flow = named(() => task(billAll, { retry: { times: 1, delay: 0 } })());
    expect(await (await engineFor([flow, child], { context: { tenant } })).run(flow)).toBe("b");
  });

  it("gives no value to a run that was started with none", async () => {
    const flow = named(() => pause("go").then(() => whoAmI()));
    const run = await (await tenant.run("engine", () => engineFor([flow], { context: { tenant } }))).start(flow);
    await reaches(run, "paused");
    await run.resume("go");
    expect(await run.result()).toBeUndefined();
  });

  it("refuses a value that cannot be stored, and starts nothing", async () => {
    const engine = await engineFor([named(() => {})], { context: { tenant } });
    const refusal = { code: "NOT_SERIALIZABLE", message: expect.stringContaining('"tenant"') };
    await expect(tenant.run({ log() {} }, () => engine.start("flow"))).rejects.toMatchObject(refusal);
    expect((await engine.listRuns()).runs).toEqual([]);
  });

  it("blocks a run on a worker that lacks its storage", async () => {
    captureWarnings();
    const [flow, backend] = [named(() => whoAmI()), memory()];
    const client = await engineFor([flow], { backend, context: { tenant }, worker: false });
    const run = await tenant.run("acme", () => client.start(flow));
    await engineFor([flow], { backend });
    await reaches(run, "blocked");
    expect((await run.inspect()).error).toMatchObject({ code: "UNKNOWN_CONTEXT" });
  });

  it.each([[tenant], [[tenant]], [{ tenant: "acme" }], [null]])(
    "must be a record of storages (%#)",
    async (context) => {
      await expect(engineFor([named(() => {})], { context })).rejects.toMatchObject({ code: "INVALID_OPTION" });
    },
  );

  it.each([assertReplays, assertSurvives])("works in the test kit (%#)", async (check) => {
    const echo = task((name) => name, { name: "echo" });
    const flow = named(() => pause("go").then(() => echo(tenant.getStore())));
    const { output } = await tenant.run("acme", () =>
      check(flow, undefined, { context: { tenant }, resume: { go: 1 } }),
    );
    expect(output).toBe("acme");
  });
});

describe("a limiter that runs share", () => {
  /** Calls each callback from the one before it, as p-queue does. */
  function limiter() {
    const line = [];
    const next = () => line[0]?.().finally(() => line.shift() && next());
    return (work) => new Promise((resolve) => line.push(() => work().then(resolve)) === 1 && next());
  }
  const runId = task(() => delay(5).then(() => currentRun().id), { name: "runId" });

  it("is warned of when it takes a task into another run", async () => {
    const [warnings, limit] = [captureWarnings(), limiter()];
    const engine = await engineFor([workflow(() => limit(runId), { name: "sharing" })]);
    await Promise.all(["a", "b"].map((id) => engine.start("sharing", undefined, { id })));
    await until(() => expect(warnings()).toEqual([expect.stringContaining("AsyncResource.bind")]));
  });

  it("keeps runs apart inside a task, around bound work", async () => {
    const limit = limiter();
    const work = () => delay(5).then(() => `${currentRun().id} ${tenant.getStore()}`);
    const limited = task(() => limit(AsyncResource.bind(work)), { name: "limited" });
    const engine = await engineFor([named(() => limited())], { context: { tenant } });
    const results = ["a", "b", "c"].map((id) => tenant.run(id, () => engine.run("flow", undefined, { id })));
    expect(await Promise.all(results)).toEqual(["a a", "b b", "c c"]);
  });
});
