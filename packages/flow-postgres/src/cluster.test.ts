import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { workflow } from "@reg/flow";
import { expect, it } from "vitest";
import { effectsOf, startProcess } from "../../flow/src/backends/sqlite/fixtures/processes.js";
import { delay, engineFor, rejection, scratch, until } from "../../flow/src/fixtures/harness.js";
import { query, usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";

const server = usePostgres();

async function cluster(lease, env) {
  const [url, dir] = [await server().createDatabase(), scratch()];
  const worker = () => startProcess(new URL("fixtures/worker.mjs", import.meta.url), [url, dir, lease], { env });
  const workflows = ["order", "hold", "block"].map((name) => workflow(() => {}, { name }));
  const connect = async () => {
    const client = await engineFor(workflows, { backend: postgres(url), worker: false });
    client.on("error", ({ code }) => expect(code).toBe("STORE_UNAVAILABLE"));
    return client;
  };
  return { url, dir, worker, connect };
}

it("completes 1,000 runs through kills, a stall and a restart of the server, and repeats no recorded step", async () => {
  const { dir, worker, connect } = await cluster("2s");
  const client = await connect();
  const runs = await Promise.all(
    Array.from({ length: 1_000 }, (_, n) => client.start("order", n, { id: `order ${n}` })),
  );
  const results = Promise.all(runs.map((run) => run.result()));
  const workers = [worker(), worker(), worker()];
  const progress = (calls) => until(() => expect(effectsOf(dir).length).toBeGreaterThan(calls));
  const working = ({ pid }) =>
    until(() =>
      expect(
        effectsOf(dir)
          .slice(-60)
          .map((effect) => effect.pid),
      ).toContain(pid),
    );
  const replace = async (index) => {
    await working(workers[index]);
    workers[index].kill("SIGKILL");
    workers[index] = worker();
  };

  await progress(200).then(() => replace(0));
  await progress(500).then(() => replace(1));
  const stalled = workers[2];
  await working(stalled);
  stalled.kill("SIGSTOP");
  await delay(4_000);
  const continuedAt = effectsOf(dir).length;
  stalled.kill("SIGCONT");
  await replace(0);
  await working(workers[0]);
  await server().crash();
  const crashedAt = effectsOf(dir).length;
  await delay(500);
  await server().start();
  await progress(crashedAt + 200).then(() => replace(1));

  const outcomes = await results;
  const effects = effectsOf(dir);
  expect(outcomes.map(({ double }) => double)).toEqual(runs.map((_, n) => n * 2));
  expect([crashedAt < 3_700, effects.length > 4_000]).toEqual([true, true]);
  // The call whose result was recorded is the last that the step ever had, and every call had the same key.
  const recorded = new Set(outcomes.flatMap(({ calls }) => calls));
  const keys = new Map();
  const done = new Set();
  const repeats = effects.filter(({ run, what, call, key }) => {
    const step = `${run} ${what}`;
    expect(keys.get(step) ?? key).toBe(key);
    keys.set(step, key);
    const repeated = done.has(step);
    if (recorded.has(call)) done.add(step);
    return repeated;
  });
  // A process that is stopped on the very line that starts a step cannot know, and makes that one call.
  const unavoidable = effects.slice(continuedAt).find(({ pid }) => pid === stalled.pid);
  expect([done.size, repeats.filter((effect) => effect !== unavoidable)]).toEqual([4_000, []]);
  expect(workers.map(({ exitCode }) => exitCode)).toEqual([null, null, null]);
}, 600_000);

it("fences a worker that was stopped past its lease", async () => {
  const { dir, worker, connect } = await cluster("1s");
  const stalled = worker();
  const run = await (await connect()).start("hold");
  await until(() => expect(effectsOf(dir)).toHaveLength(1));
  stalled.kill("SIGSTOP");
  const heir = worker();
  await until(() => expect(effectsOf(dir)).toHaveLength(2));
  writeFileSync(join(dir, `release-${stalled.pid}`), "");
  stalled.kill("SIGTERM");
  stalled.kill("SIGCONT");
  expect(await stalled.exited).toEqual([0, null]);
  expect((await run.inspect()).steps.filter(({ state }) => state === "completed")).toEqual([]);
  writeFileSync(join(dir, `release-${heir.pid}`), "");
  expect((await run.result())[0]).toBe(heir.pid);
  expect(effectsOf(dir).map(({ pid }) => pid)).toEqual([stalled.pid, heir.pid, heir.pid]);
});

it("leaves a run with a worker whose event loop is blocked for several leases", async () => {
  const { dir, worker, connect } = await cluster("1s");
  await Promise.all([worker().ready, worker().ready]);
  expect([await (await connect()).run("block", 4_000), effectsOf(dir).length]).toEqual(["done", 1]);
});

it("takes a run from a worker that is blocked for good, and fails it the second time with that cause", async () => {
  const { dir, worker, connect } = await cluster("500ms");
  await Promise.all([worker().ready, worker().ready, worker().ready]);
  const error = await rejection((await connect()).run("block", 3_600_000));
  expect(error).toMatchObject({ code: "TOO_MANY_RECOVERIES", message: expect.stringContaining("event loop") });
  expect(effectsOf(dir)).toHaveLength(2);
});

it("counts a worker that is killed while it is blocked as one that died", async () => {
  const { url, dir, worker, connect } = await cluster("1s");
  const blocked = worker();
  await (await connect()).start("block", 3_600_000);
  await until(() => expect(effectsOf(dir)).toHaveLength(1));
  await worker().ready;
  await delay(2_000);
  blocked.kill("SIGKILL");
  await until(() => expect(effectsOf(dir)).toHaveLength(2));
  expect(await query(url, "SELECT crashed, stalled FROM reg.runs")).toEqual([{ crashed: true, stalled: false }]);
});

it("lets three workers migrate an empty database at once, fires each tick once, and exits on close", async () => {
  const { url, dir, worker } = await cluster("30s", { SCHEDULE: "1" });
  const workers = [worker(), worker(), worker()];
  await Promise.all(workers.map(({ ready, exited }) => Promise.race([ready, exited])));
  await until(() => expect(effectsOf(dir).length).toBeGreaterThan(3));
  for (const each of workers) each.kill("SIGTERM");
  expect(await Promise.all(workers.map(({ exited }) => exited))).toEqual(Array(3).fill([0, null]));
  expect(workers.map(({ output }) => output)).toEqual(Array(3).fill("ready\n"));
  const ticks = effectsOf(dir).map(({ run }) => run);
  expect(new Set(ticks).size).toBe(ticks.length);
  expect(
    await query(url, "SELECT (SELECT count(*)::int FROM reg.workers) AS workers, version FROM reg.format"),
  ).toEqual([{ workers: 0, version: 2 }]);
});
