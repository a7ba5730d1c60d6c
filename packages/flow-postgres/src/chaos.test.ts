import { randomInt } from "node:crypto";
import { expect, it } from "vitest";
import { delay } from "../../flow/src/fixtures/harness.js";
import { startCluster, WORKERS } from "./fixtures/chaos-cluster.js";
import { planFaults } from "./fixtures/chaos-faults.js";
import { brokenPromises, readLog } from "./fixtures/chaos-log.js";
import { seeded } from "./fixtures/chaos-random.js";
import { usePostgres } from "./fixtures/server.js";

// The seed fixes the faults and the runs. How the processes interleave is still up to the machine.
const SEED = process.env.REG_CHAOS_SEED || String(randomInt(1_000_000));
const RUNS = 300;
/** How long after the last fault a run counts as lost. */
const PATIENCE = 45_000;

const server = usePostgres();

function planOrders(random, span) {
  return Array.from({ length: RUNS }, (_, n) => ({
    n,
    at: (span * n) / RUNS,
    stepTime: random(300),
    sleepTime: random(3) === 0 ? random(1_500) : 0,
    pauses: random(4) === 0,
    hasChild: random(4) === 0,
  }));
}

/** As a user must: a call that is refused may or may not have been stored. One that was acknowledged is not repeated. */
async function acknowledged(call) {
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (error.code !== "STORE_UNAVAILABLE") throw error;
      await delay(200);
    }
  }
}

async function place(client, order) {
  await delay(order.at);
  const run = await acknowledged(() => client.start("order", order, { id: `order-${order.n}` }));
  if (order.pauses) {
    // Some resumes come before their pause, and some after.
    await delay((order.n % 10) * 200);
    await acknowledged(() => run.resume("answer", -order.n)).catch((error) => {
      // An earlier try was stored, and the run has ended since.
      if (error.code !== "WRONG_STATE") throw error;
    });
  }
  return acknowledged(() => run.result());
}

async function storedOutputs(client, id) {
  const { steps } = await acknowledged(async () => (await client.getRun(id)).inspect());
  return steps.filter(({ name }) => name === "execute").map(({ output }) => output);
}

it(`loses no run and repeats no recorded step, with REG_CHAOS_SEED=${SEED}`, async ({ onTestFailed }) => {
  const random = seeded(SEED);
  const faults = planFaults(random);
  // Runs go on starting after the last fault, so that it too meets work.
  const orders = planOrders(random, faults.at(-1).at + 2_000);
  console.log(`REG_CHAOS_SEED=${SEED}`);
  onTestFailed(() => console.log(faults.map(({ at, name }) => `${at} ms: ${name}`).join("\n")));
  const cluster = await startCluster(server());
  const { client, workers } = cluster;

  const outcomes = orders.map(() => "unfinished");
  const placed = orders.map(async (order) => {
    outcomes[order.n] = await place(client, order).catch((error) => `${error.code}: ${error.message}`);
  });
  await Promise.all(faults.map(({ at, cause, choice }) => delay(at).then(() => cause(cluster, choice))));
  // Single links that went silent are not mended: the processes must get past them.
  await Promise.race([Promise.all(placed), delay(PATIENCE)]);

  expect(outcomes.flatMap((outcome, n) => (typeof outcome === "string" ? `order-${n} ${outcome}` : []))).toEqual([]);
  expect(outcomes.map(({ n, answer, square, tokens }) => [n, answer, square, tokens.length])).toEqual(
    orders.map(({ n, pauses, hasChild }) => [
      n,
      pauses ? -n : undefined,
      hasChild ? n * n : undefined,
      hasChild ? 5 : 4,
    ]),
  );

  await Promise.all(workers.map(({ ready, exited }) => Promise.race([ready, exited])));
  for (const worker of workers) worker.kill("SIGTERM");
  const exits = Promise.all(workers.map(({ exited }) => exited));
  expect(await Promise.race([exits, delay(PATIENCE)])).toEqual(Array(WORKERS).fill([0, null]));
  expect([...cluster.killed, ...workers].map(({ output }) => output.replace("ready\n", "")).join("")).toBe("");
  expect(cluster.clientErrors.filter(({ code }) => code !== "STORE_UNAVAILABLE")).toEqual([]);

  const [log, recorded] = [readLog(cluster.log), new Map(outcomes.flatMap(({ tokens }) => tokens))];
  expect(brokenPromises(log, recorded)).toEqual([]);
  const stored = [];
  const ids = new Set([...recorded.keys()].map((step) => step.slice(0, step.lastIndexOf(" "))));
  for (const id of ids) stored.push(...(await storedOutputs(client, id)));
  expect(stored.sort()).toEqual([...recorded.values()].sort());
  // The faults did cut steps off.
  expect(log.filter(({ event }) => event === "began").length).toBeGreaterThan(recorded.size);
}, 180_000);

const began = (token, pid = 1) => ({ event: "began", pid, step: "a", token });
const seen = (token) => ({ ...began(token), event: "seen" });
const continued = { event: "continued", pid: 2 };

it.each([
  ["a step that was cut off", [began("cut"), began("kept"), seen("kept")], []],
  ["a repeat", [began("kept"), began("again")], ["a was repeated by process 1"]],
  ["a lost record", [began("lost"), seen("lost"), began("kept")], ["a gave process 1 a result that was not kept"]],
  ["a result from nowhere", [began("cut")], ["a has a result that no execution gave"]],
  ["a stray step", [began("kept"), { ...began("stray"), step: "b" }], ["b is in no result"]],
  ["one call after SIGCONT", [began("kept"), continued, began("again", 2)], []],
  ["two", [began("kept"), continued, began("again", 2), began("more", 2)], ["a was repeated by process 2"]],
])("the check of the log judges %s", (_, log, broken) => {
  expect(brokenPromises(log, new Map([["a", "kept"]]))).toEqual(broken);
});
