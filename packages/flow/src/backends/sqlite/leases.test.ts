import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { delay, rejection, scratch, until } from "../../fixtures/harness.js";
import { loadDriver } from "./driver.js";
import { clientOf, effectsOf, startWorker } from "./fixtures/processes.js";

const LEASE = 1_000;

async function startWorkers(dir, count, lease = LEASE) {
  const workers = Array.from({ length: count }, () => startWorker(dir, { lease: `${lease}ms` }));
  await Promise.all(workers.map(({ ready }) => ready));
  return workers;
}

/** One worker is in a task that ends when told, and another would take the run from it. */
async function heldRun(readsFolder = false) {
  const dir = scratch();
  const [owner] = await startWorkers(dir, 1);
  const run = await (await clientOf(dir)).start("hold", readsFolder);
  await until(() => expect(effectsOf(dir)).toHaveLength(1));
  const [rival] = await startWorkers(dir, 1);
  async function expectItKept() {
    await delay(LEASE);
    for (const { pid } of [owner, rival]) writeFileSync(join(dir, `release-${pid}`), "");
    expect([await run.result(), effectsOf(dir).length]).toEqual([[owner.pid, "after"], 2]);
  }
  return { dir, owner, rival, expectItKept };
}

it("leaves a run with a worker that has read its own folder", async () => {
  await (await heldRun(true)).expectItKept();
});

it("does not count the time for which the journal was locked", async () => {
  const { dir, owner, expectItKept } = await heldRun();
  const shell = new (await loadDriver())(join(dir, "flow.db"));
  shell.exec("PRAGMA busy_timeout = 5000; BEGIN IMMEDIATE");
  await delay(2 * LEASE);
  // So that the rival is the first to find the lock gone.
  owner.kill("SIGSTOP");
  shell.close();
  await delay(LEASE / 3);
  owner.kill("SIGCONT");
  await expectItKept();
});

it("does not count the time for which every process was suspended", async () => {
  const { owner, rival, expectItKept } = await heldRun();
  for (const worker of [rival, owner]) worker.kill("SIGSTOP");
  await delay(2 * LEASE);
  rival.kill("SIGCONT");
  await delay(50);
  owner.kill("SIGCONT");
  await expectItKept();
});

it("leaves a run with a worker whose event loop is blocked for several leases", async () => {
  const dir = scratch();
  await startWorkers(dir, 2);
  const pid = await (await clientOf(dir)).run("block", 3 * LEASE);
  expect(effectsOf(dir)).toMatchObject([{ pid }]);
});

it("takes a run from a worker that stays blocked, and fails it the second time for that reason", async () => {
  const dir = scratch();
  await startWorkers(dir, 3, 500);
  const error = await rejection((await clientOf(dir)).run("block", 600_000));
  expect(error).toMatchObject({ code: "TOO_MANY_RECOVERIES", message: expect.stringContaining("event loop") });
  expect(effectsOf(dir)).toHaveLength(2);
});
