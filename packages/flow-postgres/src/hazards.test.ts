import { inspect } from "node:util";
import { pause, sleep, task, workflow } from "@reg/flow";
import { expect, it, onTestFinished } from "vitest";
import { delay, engineFor, rejection, until } from "../../flow/src/fixtures/harness.js";
import { OURS, poolFor, query, usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";
import { Database } from "./sql/database.js";
import { RunsTable } from "./sql/runs-table.js";
import { writeBatch } from "./sql/write-batch.js";

const server = usePostgres();
const step = task((value) => value, { name: "step" });
const echo = workflow((value) => step(value), { name: "a:b/ü😀 '$schema$&" });
const open = (source, options, schema) => engineFor([echo], { backend: postgres(source, { schema }), ...options });

/** A database whose runs have no worker. */
async function withRuns(ids) {
  const url = await server().createDatabase();
  const client = await open(url, { worker: false });
  for (const id of ids) await client.start(echo, 1, { id });
  const database = new Database({ source: new URL(url), schema: "reg", statementTimeout: 10_000 });
  onTestFinished(() => database.close());
  return { url, database };
}

it("keeps odd names, ids and values, and prunes them", async () => {
  const url = await server().createDatabase();
  await open(url);
  const client = await open(url, { worker: false });
  const value = "\0\ud800\\u0000";
  for (const id of ["a:b", "😀".repeat(256), '{"},\\', "NULL"])
    expect(await client.run(echo, value, { id })).toBe(value);
  expect(await client.prune({ olderThan: 0 })).toBe(4);
  expect(await query(url, "SELECT FROM reg.journal")).toEqual([]);
});

it("takes a URL whose host is a parameter, as a socket's is", async () => {
  const { password, port, pathname } = new URL(await server().createDatabase());
  const engine = await open(`postgres://postgres:${password}@${pathname}?port=${port}&host=127.0.0.1`);
  expect(await engine.run(echo, 1)).toBe(1);
});

it("explains settings that the driver cannot read", async () => {
  const url = await server().createDatabase();
  const { password } = new URL(url);
  for (const [source, message] of [
    [url.replace(password, `${password}%ff`), "write % as %25"],
    [`${url}?sslrootcert=missing.pem`, "missing.pem"],
  ]) {
    const error = await rejection(open(source));
    expect(error).toMatchObject({ code: "INVALID_OPTION", message: expect.stringContaining(message) });
    expect(inspect(error, { depth: 9, showHidden: true })).not.toContain(password);
  }
  expect(() => postgres(url, { schema: "pg_app" })).toThrow("schema must be");
});

it.each(["app.runs (a int)", "app.format (a int)", "app.format AS SELECT 1 AS version", "app_queue.job (a int)"])(
  "leaves a schema alone that has someone else's table %s",
  async (table) => {
    const url = await server().createDatabase();
    await query(url, `CREATE SCHEMA app; CREATE SCHEMA app_queue; CREATE TABLE ${table}`);
    await expect(open(url, {}, "app")).rejects.toThrow("Choose another");
    expect(await query(url, "SELECT FROM pg_tables WHERE schemaname LIKE 'app%'")).toHaveLength(1);
  },
);

it.each(["URL", "pool"])("migrates and works by %s where transactions are serializable by default", async (kind) => {
  const url = await server().createDatabase();
  await query(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET default_transaction_isolation = serializable`);
  const source = kind === "URL" ? url : poolFor(url);
  const [client] = await Promise.all([open(source, { worker: false }), open(source), open(source)]);
  const inputs = Array.from({ length: 50 }, (_, n) => n);
  expect(await Promise.all(inputs.map((n) => client.run(echo, n)))).toEqual(inputs);
  expect(
    await query(url, "SELECT FROM pg_locks WHERE locktype = 'advisory' AND classid = hashtext('reg.flow')::oid"),
  ).toEqual([]);
});

it("keeps its lease while a task has used up the pool that they share", async () => {
  const url = await server().createDatabase();
  const pool = poolFor(url, { max: 1 });
  const renewal = async () => (await query(url, "SELECT renewed_at::text AS at FROM reg.workers"))[0].at;
  async function hog() {
    const client = await pool.connect();
    const renewals = new Set();
    await until(async () => expect(renewals.add(await renewal()).size).toBe(4)).finally(() => client.release());
    return renewals.size;
  }
  const body = workflow(() => task(hog)(), { name: "body" });
  expect(await (await engineFor([body], { backend: postgres(pool), lease: "1s" })).run(body)).toBe(4);
});

it("holds no run's row while it waits to watch another, which would deadlock with a commit", async () => {
  const ids = ["a", "b", "c"];
  const { url, database } = await withRuns(ids);
  const writer = await poolFor(url).connect();
  onTestFinished(() => writer.release());
  await writer.query("BEGIN; SELECT FROM reg.runs WHERE id = 'c' FOR NO KEY UPDATE");
  const marking = new RunsTable(database).markWatched(ids, 1);
  await until(async () => expect(await query(url, `SELECT FROM ${OURS} AND wait_event_type = 'Lock'`)).toHaveLength(1));
  await writer.query("SELECT FROM reg.runs FOR NO KEY UPDATE NOWAIT; COMMIT");
  await marking;
  expect(await query(url, "SELECT FROM reg.runs WHERE watched = 1")).toHaveLength(3);
});

it("stores an append that is more than one statement can hold, in one commit with the rest of its batch", async () => {
  const { url, database } = await withRuns([]);
  const create = { op: "create", id: "a", uid: "a", workflow: "w", entries: ["first"], fence: 1 };
  const append = { op: "append", id: "a", fence: 1, from: 1, consumed: [] };
  const large = { ...append, entries: Array(18).fill("x".repeat(15e6)), state: "completed", outcome: "done" };
  const answers = await writeBatch(database, [create, large, { ...append, entries: ["late"] }], 0, "me");
  expect(answers.map(({ result }) => result)).toEqual(["ok", "ok", "fenced"]);
  const stored = `SELECT count(*)::int AS n, max(position) AS last, sum(octet_length(entry))::int AS size,
    count(DISTINCT xmin::text)::int AS commits, (SELECT outcome FROM reg.runs) FROM reg.journal`;
  expect(await query(url, stored)).toEqual([{ n: 19, last: 18, size: 18 * 15e6 + 5, commits: 1, outcome: "done" }]);
});

it("loses no wake-up when its connections are ended again and again", async () => {
  const url = await server().createDatabase();
  const body = workflow(() => sleep(50).then(() => pause("go")), { name: "body" });
  const worker = await engineFor([body], { backend: postgres(url), lease: "1s" });
  const client = await engineFor([body], { backend: postgres(url), worker: false });
  for (const engine of [worker, client]) engine.on("error", () => {});
  const inputs = Array.from({ length: 30 }, (_, n) => n);
  const runs = await Promise.all(inputs.map(() => client.start(body)));
  const results = Promise.all(runs.map((run) => run.result()));
  for (let round = 0; round < 10; round++)
    await delay(30).then(() => query(url, `SELECT pg_terminate_backend(pid) FROM ${OURS}`));
  await Promise.all(runs.map((run, n) => until(() => run.resume("go", n))));
  expect(await results).toEqual(inputs);
});
