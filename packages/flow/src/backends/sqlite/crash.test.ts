import { readdirSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { delay, reaches, rejection, scratch, until } from "../../fixtures/harness.js";
import { clientOf, effectsOf, startWorker } from "./fixtures/processes.js";

const FORWARD = ["a", "b", "c", "d", "inner 1", "inner 2"];

/** Well short of the number of crashes without progress for which a run is failed. */
const PATIENCE = 6;

const progressOf = ({ state, steps }) =>
  state === "completed" || state === "failed" ? state : steps.filter(({ endedAt }) => endedAt).length;

it("loses no run to 50 SIGKILLs, and repeats only steps in flight", async () => {
  const dir = scratch();
  const client = await clientOf(dir);
  const runs = [];
  /** For each step that was found recorded after a kill, how many effects there had been by then. */
  const recordedAt = new Map();
  /** For each run, how far it had got, and after how many kills in a row it was found there. */
  const standing = new Map();
  let killedWhileUndoing = 0;
  for (const lifetime of fc.sample(fc.nat(1_000), { seed: 50, numRuns: 50, unbiased: true })) {
    const before = effectsOf(dir).length;
    for (const fails of [true, false])
      runs.push(await client.start("saga", { fails }, { id: `${runs.length} ${fails}` }));
    const worker = startWorker(dir, { lease: "1h" });
    await until(() => expect(effectsOf(dir).length).toBeGreaterThan(before));
    // On a busy machine the kills could come faster than a run's steps, until it was taken for their cause.
    for (const [id, { progress, kills }] of standing) {
      if (kills < PATIENCE) continue;
      await until(async () => expect(progressOf(await (await client.getRun(id)).inspect())).not.toBe(progress));
      standing.delete(id);
    }
    await delay(lifetime % 120);
    worker.kill("SIGKILL");
    await worker.exited;
    const effects = effectsOf(dir);
    for (const { id } of (await client.listRuns({ state: ["running", "sleeping", "pending"], limit: 200 })).runs) {
      const info = await (await client.getRun(id)).inspect();
      const [{ steps }, progress, last] = [info, progressOf(info), standing.get(id)];
      standing.set(id, { progress, kills: last?.progress === progress ? last.kills + 1 : 1 });
      const results = new Map(steps.map((step) => [step.id, step.output]));
      for (const { state, kind, name, output, parent } of steps) {
        const key = `${id}: ${kind === "compensate" ? `undo ${results.get(parent)}` : output}`;
        if (name === "step" && state === "completed" && !recordedAt.has(key)) recordedAt.set(key, effects.length);
      }
      if (effects.findLast(({ run }) => run === id)?.what.startsWith("undo")) killedWhileUndoing++;
    }
  }
  startWorker(dir);
  const outcomes = await Promise.all(
    runs.map((run) => run.result().catch((error) => [error.message, error.compensationErrors])),
  );
  expect(outcomes).toEqual(runs.map(({ id }) => (id.endsWith("true") ? ["refused", undefined] : "e")));

  const effects = effectsOf(dir);
  expect(effects.filter(({ run, what }, index) => index >= recordedAt.get(`${run}: ${what}`))).toEqual([]);
  for (const { id } of runs) {
    const own = effects.filter(({ run }) => run === id);
    const expected = [...FORWARD, ...(id.endsWith("true") ? FORWARD.map((what) => `undo ${what}`) : ["e"])];
    expect([...new Set(own.map(({ what }) => what))].sort()).toEqual(expected.sort());
    // A repeat has the key of the first try, and comes from a later process.
    expect(new Set(own.map(({ key }) => key)).size).toBe(expected.length);
    expect(new Set(own.map(({ what, pid }) => `${what} ${pid}`)).size).toBe(own.length);
  }
  expect(effects.length).toBeGreaterThan(new Set(effects.map(({ key }) => key)).size);
  expect(killedWhileUndoing).toBeGreaterThan(0);
}, 600_000);

it("fences a process that was stopped past its lease", async () => {
  const dir = scratch();
  const stalled = startWorker(dir, { lease: "400ms" });
  const run = await (await clientOf(dir)).start("hold");
  await until(async () => expect((await run.inspect()).steps).toHaveLength(1));
  // Stopped inside a commit it would keep the file's lock, which no lease can take from it.
  for (let locked = true; locked; ) {
    stalled.kill("SIGSTOP");
    await delay(20);
    locked = await run.resume("probe").then(
      () => false,
      () => stalled.kill("SIGCONT"),
    );
  }
  const heir = startWorker(dir);
  await until(() => expect(effectsOf(dir).map(({ pid }) => pid)).toEqual([stalled.pid, heir.pid]));
  await writeFile(join(dir, `release-${stalled.pid}`), "");
  stalled.kill("SIGCONT");
  await delay(300);
  stalled.kill("SIGTERM");
  await stalled.exited;
  expect((await run.inspect()).steps).toMatchObject([{ id: "held#1", state: "running" }]);
  await writeFile(join(dir, `release-${heir.pid}`), "");
  expect(await run.result()).toEqual([heir.pid, "after"]);
  const effects = effectsOf(dir);
  expect([effects.map(({ pid }) => pid), effects[1].key]).toEqual([[stalled.pid, heir.pid, heir.pid], effects[0].key]);
});

it("takes a killed process's run without waiting for its lease, and leaves no file of it behind", async () => {
  const dir = scratch();
  const [first, client] = [startWorker(dir, { lease: "1h" }), await clientOf(dir)];
  const run = await client.start("hold");
  await until(() => expect(effectsOf(dir)).toHaveLength(1));
  const second = startWorker(dir, { lease: "1h" });
  await second.ready;
  await delay(600);
  expect(effectsOf(dir)).toHaveLength(1);
  first.kill("SIGKILL");
  await first.exited;
  await writeFile(join(dir, `release-${second.pid}`), "");
  expect(await run.result()).toEqual([second.pid, "after"]);
  second.kill("SIGTERM");
  expect(await second.exited).toEqual([0, null]);
  await client.close();
  expect(readdirSync(dir).filter((name) => name.startsWith("flow.db"))).toEqual(["flow.db"]);
});

it("fails and undoes a run that keeps killing its process, and spares the one beside it", async () => {
  const dir = scratch();
  const client = await clientOf(dir);
  const [bystander, poison] = [await client.start("bystander"), await client.start("poison")];
  const ended = Promise.all([rejection(poison.result()), bystander.result()]);
  let deaths = 0;
  while ((await Promise.race([startWorker(dir).exited, ended]))[1] === "SIGKILL") deaths++;
  expect(await ended).toMatchObject([{ code: "TOO_MANY_RECOVERIES" }, "survived"]);
  expect([deaths, effectsOf(dir).map(({ what }) => what)]).toEqual([11, ["before", "rollback", "undo before"]]);
});

it("survives cancelling a branch that nothing awaits, and still dies of another unhandled rejection", async () => {
  const dir = scratch();
  const [worker, client] = [startWorker(dir), await clientOf(dir)];
  const run = await client.start("remind");
  await reaches(run, "sleeping");
  await Promise.race([run.cancel({ wait: true }), worker.exited]);
  expect([worker.exitCode, effectsOf(dir).map(({ what }) => what)]).toEqual([null, ["a", "undo a"]]);
  await client.start("careless");
  expect([await worker.exited, worker.output]).toEqual([
    [1, null],
    expect.stringContaining("a bug of the program's own"),
  ]);
});

it("lets processes open a new file at the same moment", async () => {
  const dir = scratch();
  const workers = [1, 2, 3, 4].map(() => startWorker(dir));
  await Promise.all(workers.map(({ ready, exited }) => Promise.race([ready, exited])));
  expect(workers.map(({ output }) => output)).toEqual(Array(4).fill("ready\n"));
});
