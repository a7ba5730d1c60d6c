import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import {
  captureWarnings,
  delay,
  engineFor,
  gate,
  intercepted,
  journalOf,
  logged,
  reaches,
  rejection,
  scratch,
  until,
} from "../fixtures/harness.js";
import { named, redeploy } from "../fixtures/restarts.js";
import { currentTask, fileStorage, memory, pause, sleep, task } from "../index.js";
import { createTestEngine } from "../testing.js";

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
