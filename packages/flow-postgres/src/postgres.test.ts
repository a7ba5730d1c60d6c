import { inspect } from "node:util";
import { pause, sleep, task, workflow } from "@reg/flow";
import pg from "pg";
import { describe, expect, it, onTestFinished } from "vitest";
import { delay, engineFor, intercepted, logged, reaches, rejection, until } from "../../flow/src/fixtures/harness.js";
import { count, OURS, proxyFor, query, usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";

const server = usePostgres();
const step = task((n) => n, { name: "step" });
const flow = workflow(async (n = 1) => (await step(n)) + (await step(n)) + (await step(n)), { name: "flow" });
const open = (url, options) => engineFor([flow], { backend: postgres(url), ...options });
const changed = (url, parts) => Object.assign(new URL(url), parts).href;

describe("a mistake in connecting", () => {
  it.each([
    [undefined, "got nothing"],
    ["mysql://app:hunter2@db/app", "a URL such as"],
    ["postgres://app:hunter2@db:port/app", "not valid"],
    ["postgres://app:12/hunter2@db/app", "write / as %2F"],
    ["postgres://app:12#hunter2@db/app", "# as %23"],
    ["postgres://app:12?hunter2@db/app", "? as %3F"],
  ])("is found in the URL %s", (url, message) => {
    expect(() => postgres(url)).toThrow(message);
    expect(() => postgres(url)).not.toThrow("hunter2");
  });

  it.each([
    [{ directUrl: "" }, "directUrl must be a URL such as postgres://user:password@host:5432/database, but got nothing"],
    [{ directUrl: "postgres://app:12/hunter2@db/app" }, "directUrl is not valid"],
    [{ statementTimeout: 0 }, "statementTimeout must be"],
    [{ statementTimeout: "soon" }, "statementTimeout"],
  ])("is found in the options %j", (options, message) => {
    expect(() => postgres("postgres://db/app", options)).toThrow(message);
    expect(() => postgres("postgres://db/app", options)).not.toThrow("hunter2");
  });

  it.each([
    ["a wrong password", { password: "hunter2" }, "STORE_DENIED", "refused the user or the password"],
    [
      "a missing database",
      { pathname: "/nowhere" },
      "STORE_FAILED",
      'database "nowhere", user "postgres") has no such database',
    ],
  ])("names %s, and never shows the password", async (_, parts, code, message) => {
    const url = changed(await server().createDatabase(), parts);
    const error = await rejection(open(url));
    expect(error).toMatchObject({ code, message: expect.stringContaining(message) });
    expect(inspect(error, { depth: 9, showHidden: true })).not.toContain(new URL(url).password);
  });

  it("names a server that is down", async () => {
    const url = await server().createDatabase();
    await server().crash();
    const error = await rejection(open(url)).finally(() => server().start());
    expect(error).toMatchObject({
      code: "STORE_UNAVAILABLE",
      message: expect.stringContaining(`${new URL(url).host} (`),
    });
    expect(inspect(error, { depth: 9, showHidden: true })).not.toContain(new URL(url).password);
  });

  it("names the privileges that are missing, and works with just those", async () => {
    const admin = await server().createDatabase();
    await query(admin, "CREATE ROLE app LOGIN PASSWORD 'hunter2'");
    const url = changed(admin, { username: "app", password: "hunter2" });
    const denied = { code: "STORE_DENIED", message: expect.stringContaining("needs CREATE on the database") };
    expect(await rejection(open(url))).toMatchObject(denied);
    await (await open(admin, { worker: false })).close();
    expect(await rejection(open(url))).toMatchObject(denied);
    const schemas = "SCHEMA reg, reg_queue TO app";
    await query(
      admin,
      `GRANT ALL ON ${schemas}; GRANT ALL ON ALL TABLES IN ${schemas}; GRANT ALL ON ALL SEQUENCES IN ${schemas}`,
    );
    await open(url);
    expect(await (await open(url, { worker: false })).run(flow)).toBe(3);
  });

  it("refuses a newer format untouched, an encoding that loses text, and a schema name that is not one", async () => {
    const url = await server().createDatabase();
    await (await open(url)).close();
    await query(url, "UPDATE reg.format SET version = 99");
    expect(await rejection(open(url))).toMatchObject({ code: "STORE_TOO_NEW" });
    expect(await count(url, "reg.format WHERE version = 99")).toBe(1);
    await expect(open(await server().createDatabase("ENCODING LATIN1 TEMPLATE template0"))).rejects.toThrow(
      "encoding is LATIN1",
    );
    expect(() => postgres(url, { schema: 'a"; DROP' })).toThrow("schema must be");
  });
});

it("keeps to its schemas, with a pool of the user's or options in the URL", async () => {
  const url = await server().createDatabase();
  const { hostname: host, port, password, pathname } = new URL(url);
  const pool = new pg.Pool({ host, port, password, user: "postgres", database: pathname.slice(1), max: 1 });
  onTestFinished(() => pool.end());
  for (const [source, schema] of [
    [pool, "user"],
    [`${url}?options=-c%20statement_timeout%3D60000`, "other"],
  ]) {
    const worker = await engineFor([flow], { backend: postgres(source, { schema }) });
    const client = await engineFor([flow], { backend: postgres(source, { schema }), worker: false });
    expect(await client.run(flow, 2, { id: "same" })).toBe(6);
    await Promise.all([worker.close(), client.close()]);
  }
  const { rows } = await pool.query("SELECT DISTINCT schemaname AS name FROM pg_stat_user_tables ORDER BY 1");
  expect(rows.map(({ name }) => name)).toEqual(["other", "other_queue", "user", "user_queue"]);
});

it("shares commits, and opens at most 7 connections however many workflows and runs there are", async () => {
  const url = await server().createDatabase();
  let commits = 0;
  const many = Array.from({ length: 30 }, (_, n) =>
    workflow(() => sleep(30).then(() => flow()), { name: `flow: ${n}` }),
  );
  const backend = intercepted(postgres(url), (batch, write) => ++commits && write(batch));
  const engine = await engineFor([flow, ...many], { backend });
  await Promise.all(Array.from({ length: 100 }, () => engine.run(flow)));
  expect(commits).toBeLessThan(20);
  await Promise.all(Array.from({ length: 300 }, (_, n) => engine.run(many[n % 30])));
  const connections = () => count(url, OURS);
  expect(await connections()).toBeLessThanOrEqual(7);
  await until(async () => expect(await count(url, "reg_queue.job")).toBe(0));
  await engine.close();
  await until(async () => expect(await connections()).toBe(0));
});

it("finds a run whose job was lost, and keeps no job for a distant deadline", async () => {
  const url = await server().createDatabase();
  const waiting = workflow(() => pause("go", { timeout: "30d" }), { name: "waiting" });
  const client = await engineFor([waiting], { backend: postgres(url), worker: false });
  const run = await client.start(waiting);
  await until(async () => expect(await count(url, "reg_queue.job")).toBe(1));
  await query(url, "DELETE FROM reg_queue.job");
  await engineFor([waiting], { backend: postgres(url) });
  await reaches(run, "paused");
  await until(async () => expect(await count(url, "reg_queue.job")).toBe(0));
  await run.resume("go", "found");
  expect(await run.result()).toBe("found");
});

it("hands back a run that it claimed without hearing the answer", async () => {
  const url = await server().createDatabase();
  const proxy = await proxyFor(url);
  const engine = await engineFor([flow], { backend: postgres(proxy.url), lease: "1h" });
  proxy.silenceNext(/batch_write/, "answer").then(async (link) => {
    await until(async () => expect(await count(url, "reg.runs")).toBe(1));
    link.cut();
  });
  expect(await rejection(engine.start(flow, 1, { id: "a" }))).toMatchObject({ code: "STORE_UNAVAILABLE" });
  expect(await engine.run(flow, 1, { id: "a" })).toBe(3);
  await engine.close();
});

it("goes on after an outage longer than the lease, without running a step again", async () => {
  const [url, log] = [await server().createDatabase(), []];
  const outage = logged(log, "outage", () => server().crash());
  const body = workflow(async () => [await outage(), await pause("go"), await logged(log, "after")()], {
    name: "body",
  });
  const engines = [
    await engineFor([body], { backend: postgres(url), lease: "1s" }),
    await engineFor([body], { backend: postgres(url), lease: "1s" }),
  ];
  const codes = new Set();
  for (const engine of engines) engine.on("error", ({ code }) => codes.add(code));
  const { id } = await engines[0].start(body);
  await until(() => expect(codes.size).toBe(1));
  await delay(1_500);
  await server().start();
  const run = await until(() => engines[1].getRun(id));
  await run.resume("go", true);
  expect([await run.result(), log, [...codes]]).toEqual([
    [undefined, true, "after"],
    ["outage", "after"],
    ["STORE_UNAVAILABLE"],
  ]);
});

it("does not let runs that it starts itself keep a queued one waiting", async () => {
  const url = await server().createDatabase();
  const [engine, client] = [await open(url, { concurrency: 1 }), await open(url, { worker: false })];
  let queued: Promise<unknown> | undefined;
  let finished = false;
  for (let local = 0; !finished; local++) {
    const running = engine.run(flow);
    queued ??= client.run(flow, 2).finally(() => {
      finished = true;
    });
    await running;
    expect(local).toBeLessThan(2_000);
  }
  expect(await queued).toBe(6);
});
