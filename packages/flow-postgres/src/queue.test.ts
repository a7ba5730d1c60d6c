import { sleep, task, workflow } from "@reg/flow";
import { expect, it } from "vitest";
import { delay, engineFor, gate, until } from "../../flow/src/fixtures/harness.js";
import { count, poolFor, query, sessionFor, usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";

const server = usePostgres();
const step = task((n) => n, { name: "step" });
const three = workflow(async (n) => (await step(n)) + (await step(n)) + (await step(n)), { name: "three" });
const numbers = (length) => Array.from({ length }, (_, n) => n);

/** A worker whose survey never finds a run, so that only jobs can wake it. */
async function withoutSurvey(url, workflows, options) {
  await (await engineFor(workflows, { backend: postgres(url), worker: false })).close();
  await query(
    url,
    `CREATE OR REPLACE FUNCTION reg.survey(p_workflows text[], OUT lapsed boolean, OUT checks boolean, OUT next jsonb)
     LANGUAGE sql AS $$ SELECT false, false, '[]'::jsonb $$`,
  );
  return engineFor(workflows, { backend: postgres(url), ...options });
}

const clientOf = (url, workflows) => engineFor(workflows, { backend: postgres(url), worker: false });

it("wakes a worker once for a batch of runs, which then share their commits", async () => {
  const url = await server().createDatabase();
  await withoutSurvey(url, [three]);
  const client = await clientOf(url, [three]);
  const transactions = async () => Number((await query(url, "SELECT pg_current_xact_id()::text AS id"))[0].id);
  const before = await transactions();
  expect(await Promise.all(numbers(500).map((n) => client.run(three, n)))).toEqual(numbers(500).map((n) => 3 * n));
  expect((await transactions()) - before).toBeLessThan(250);
  await until(async () => expect(await count(url, "reg_queue.job")).toBe(0));
});

it("keeps one job however many runs wait for a worker", async () => {
  const url = await server().createDatabase();
  const client = await clientOf(url, [three]);
  for (const n of numbers(20)) await client.start(three, n);
  await client.close();
  expect(await count(url, "reg_queue.job")).toBe(1);
});

it("wakes sleepers in a chain of delayed jobs, also those of a worker that has closed", async () => {
  const url = await server().createDatabase();
  const nap = workflow((n) => sleep(2_000 + 20 * ((n * 7) % 30)).then(() => step(n)), { name: "nap" });
  const first = await withoutSurvey(url, [nap]);
  const ids = await Promise.all(numbers(30).map(async (n) => (await first.start(nap, n)).id));
  await until(async () => expect(await count(url, "reg.runs WHERE state = 'sleeping'")).toBe(30));
  await first.close();
  const second = await withoutSurvey(url, [nap]);
  expect(await Promise.all(ids.map(async (id) => (await second.getRun(id)).result()))).toEqual(numbers(30));
});

it("passes the job on when it has too few places, and spreads long runs over the workers", async () => {
  const url = await server().createDatabase();
  const [finish, held] = [gate(), [0, 0, 0]];
  const holdIn = (index) => workflow(() => task(() => ++held[index] && finish, { name: "hold" })(), { name: "long" });
  for (const index of [0, 1, 2]) await withoutSurvey(url, [holdIn(index)], { concurrency: 20 });
  const client = await clientOf(url, [holdIn(0)]);
  const start = (length) => Promise.all(numbers(length).map(() => client.start("long")));
  await start(18);
  await until(() => expect(held[0] + held[1] + held[2]).toBe(18));
  expect(Math.max(...held)).toBeLessThan(18);
  const runs = await start(50);
  await until(() => expect(held).toEqual([20, 20, 20]));
  finish.open(1);
  expect(await Promise.all(runs.map((run) => run.result()))).toEqual(Array(50).fill(1));
});

it("claims nothing while a run that has waited takes up its place again", async () => {
  const url = await server().createDatabase();
  const [started, finish] = [gate(), gate()];
  const long = task(() => Promise.all([started.open(), finish]), { name: "long" });
  const late = workflow(() => sleep(100).then(long), { name: "late" });
  await (await withoutSurvey(url, [late, three], { concurrency: 1 })).start(late);
  await started;
  const run = await (await clientOf(url, [three])).start(three, 1);
  await delay(500);
  expect(await run.state()).toBe("pending");
  finish.open();
  expect(await run.result()).toBe(3);
});

it("takes the runs of several workflows in the order of their start", async () => {
  const url = await server().createDatabase();
  const order = [];
  const workflows = ["a", "b"].map((name) => workflow((n) => task(() => order.push(n), { name: "note" })(), { name }));
  const client = await clientOf(url, workflows);
  const runs = await Promise.all(numbers(12).map((n) => client.start(n % 3 ? "a" : "b", n)));
  await engineFor(workflows, { backend: postgres(url), concurrency: 1 });
  await Promise.all(runs.map((run) => run.result()));
  // The first job that it takes names one workflow.
  expect(order.slice(1)).toEqual(numbers(12).filter((n) => n !== order[0]));
});

it("goes past a run whose row is locked, and takes it once it is free", async () => {
  const url = await server().createDatabase();
  const client = await clientOf(url, [three]);
  const [locked, free] = [await client.start(three, 1, { id: "locked" }), await client.start(three, 2)];
  const admin = await sessionFor(url);
  await admin.query("BEGIN; SELECT FROM reg.runs WHERE id = 'locked' FOR UPDATE");
  await engineFor([three], { backend: postgres(url), concurrency: 1 });
  expect([await free.result(), await locked.state()]).toEqual([6, "pending"]);
  await admin.query("COMMIT");
  expect(await locked.result()).toBe(3);
});

it("reads about as many rows as it claims, however many wait, with a plan from when none did", async () => {
  const url = await server().createDatabase();
  await clientOf(url, [three]);
  const pool = poolFor(url, { max: 1 });
  const claim = "SELECT reg.take_due('{three,other}', false, 10, 1, 'me', 1, 1000000, 'reg') AS answer";
  await pool.query("ANALYZE");
  for (let n = 0; n < 10; n++) await pool.query(claim);
  await pool.query(`INSERT INTO reg.runs (id, uid, workflow, state, created_at, changed_at, wake_at)
    SELECT i, i, CASE WHEN i % 2 = 0 THEN 'three' ELSE 'other' END, 'pending', 0, 0, i FROM generate_series(1, 20000) i`);
  const read = "SELECT (seq_tup_read + idx_tup_fetch)::int AS n FROM pg_stat_xact_user_tables WHERE relname = 'runs'";
  const [, before, { rows }, after] = await pool.query(`BEGIN; ${read}; ${claim}; ${read}; COMMIT`);
  expect(rows[0].answer.claims.map(({ id }) => Number(id))).toEqual(numbers(10).map((n) => n + 1));
  expect(after.rows[0].n - before.rows[0].n).toBeLessThan(100);
});
