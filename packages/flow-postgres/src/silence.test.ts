import { pause, task, workflow } from "@reg/flow";
import { expect, it } from "vitest";
import { engineFor, gate, logged, reaches, rejection, until } from "../../flow/src/fixtures/harness.js";
import { count, OURS, poolFor, proxyFor, query, sessionFor, usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";

const server = usePostgres();
const step = task((n) => n, { name: "step" });
const echo = workflow((n) => step(n), { name: "echo" });
const ask = workflow(() => pause("go"), { name: "ask" });
const impatient = (source) => postgres(source, { statementTimeout: "1s" });

async function open(backend, options, workflows = [echo, ask]) {
  const engine = await engineFor(workflows, { backend, ...options });
  const errors = [];
  engine.on("error", (error) => errors.push(error));
  return Object.assign(engine, { errors });
}

async function proxied() {
  const url = await server().createDatabase();
  return { url, proxy: await proxyFor(url) };
}

it.each([
  ["request", "URL"],
  ["answer", "URL"],
  ["answer", "pool"],
])("repeats no step when the %s of a commit is lost, by %s", async (lost, kind) => {
  const { proxy } = await proxied();
  const log = [];
  const first = logged(log, "first", () => void proxy.silenceNext(/"completed/, lost));
  const body = workflow(() => first().then(logged(log, "second")), { name: "body" });
  const engine = await open(impatient(kind === "URL" ? proxy.url : poolFor(proxy.url)), {}, [body]);
  expect([await engine.run(body), log]).toEqual(["second", ["first", "second"]]);
  expect(engine.errors[0]).toMatchObject({
    code: "STORE_UNAVAILABLE",
    message: expect.stringContaining("did not answer"),
  });
});

it.each([/claim_runs/, /SELECT remove/, /survey/])(
  "executes a run when the answer to %s is lost",
  async (statement) => {
    const { url, proxy } = await proxied();
    await open(impatient(proxy.url), { lease: "1h" });
    // A statement's text is sent only once on a connection.
    proxy.cutAll();
    const silenced = proxy.silenceNext(statement, "answer");
    const client = await open(postgres(url), { worker: false });
    let silent = false;
    silenced.then(() => (silent = true));
    while (!silent) expect(await client.run(echo, 1)).toBe(1);
    expect(await client.run(echo, 2)).toBe(2);
  },
);

it("gives a waiting client its result when its listening connection has gone silent", async () => {
  const { url, proxy } = await proxied();
  const [worker, client] = [await open(postgres(url)), await open(impatient(proxy.url), { worker: false })];
  const run = await client.start(ask);
  const result = run.result();
  await until(async () => expect(await count(url, "reg.runs WHERE watched = 1 AND state = 'paused'")).toBe(1));
  (await until(() => proxy.links.find(({ sent }) => sent.includes("read_only")) ?? expect.unreachable())).silence();
  await (await worker.getRun(run.id)).resume("go", 1);
  expect(await result).toBe(1);
});

it.each(["URL", "pool"])("rejects a call, and a start of the engine, while all is silent, by %s", async (kind) => {
  const { proxy } = await proxied();
  const source = () => (kind === "URL" ? proxy.url : poolFor(proxy.url));
  const engine = await open(impatient(source()));
  proxy.silenceAll();
  const calls = [engine.start(echo, 1), engine.listRuns(), open(impatient(source()))];
  const errors = await Promise.all(calls.map(rejection));
  expect(errors.map(({ code }) => code)).toEqual(Array(3).fill("STORE_UNAVAILABLE"));
  proxy.resumeAll();
  expect(await until(() => engine.run(echo, 2, { id: "later" }))).toBe(2);
});

it("closes while all is silent, whatever its deadline, and another worker goes on with its run", async () => {
  const { url, proxy } = await proxied();
  const [started, silent] = [gate(), gate()];
  const body = workflow(
    () =>
      task(
        () => {
          started.open();
          return silent;
        },
        { name: "held" },
      )(),
    { name: "body" },
  );
  const engine = await open(postgres(proxy.url, { statementTimeout: "1h" }), { lease: "1s" }, [body]);
  const { id } = await engine.start(body);
  await started;
  proxy.silenceAll();
  silent.open("done");
  await engine.close();
  expect(await (await (await open(postgres(url), { lease: "1s" }, [body])).getRun(id)).result()).toBe("done");
});

it("cancels the statements that it gives up, so that they do not pile up behind a lock", async () => {
  const url = await server().createDatabase();
  const [client, admin] = [
    await open(postgres(url, { statementTimeout: 500 }), { worker: false }),
    await sessionFor(url),
  ];
  await admin.query("BEGIN; LOCK TABLE reg.runs");
  for (let n = 0; n < 3; n++) expect((await rejection(client.start(echo, n))).code).toBe("STORE_UNAVAILABLE");
  await until(async () => expect(await count(url, OURS)).toBe(0));
  await admin.query("COMMIT");
  expect(await query(url, "SELECT FROM reg.runs")).toEqual([]);
});

it("does not count the time in which its own event loop was blocked", async () => {
  const url = await server().createDatabase();
  const client = await open(impatient(url), { worker: false });
  const [run, admin] = [await client.start(echo, 1), await sessionFor(url)];
  await admin.query("BEGIN; LOCK TABLE reg.runs");
  const state = run.state();
  await until(async () => expect(await count(url, `${OURS} AND wait_event_type = 'Lock'`)).toBe(1));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1_500);
  await admin.query("COMMIT");
  expect(await state).toBe("pending");
});

it("waits past its deadline for a pool that the user's own queries have used up", async () => {
  const pool = poolFor(await server().createDatabase(), { max: 1 });
  const client = await open(impatient(pool), { worker: false });
  const [, run] = await Promise.all([pool.query("SELECT pg_sleep(2)"), client.start(echo, 1)]);
  await reaches(run, "pending");
});

it("waits past its deadline for its own connections while their line is moving", async () => {
  const url = await server().createDatabase();
  const client = await open(impatient(url), { worker: false });
  const run = await client.start(ask);
  await query(
    url,
    `CREATE FUNCTION slowly() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.05); RETURN NULL; END';
     CREATE TRIGGER slowly AFTER INSERT ON reg.inbox FOR EACH ROW EXECUTE FUNCTION slowly()`,
  );
  await Promise.all(Array.from({ length: 50 }, () => run.resume("go", 1)));
  expect(await count(url, "reg.inbox")).toBe(50);
});

it("closes although the user's own queries keep their pool", async () => {
  const pool = poolFor(await server().createDatabase(), { max: 1 });
  const engine = await open(postgres(pool));
  const client = await pool.connect();
  const start = rejection(engine.start(echo, 1));
  await engine.close().finally(() => client.release());
  expect((await start).code).toBe("STORE_UNAVAILABLE");
});

it("records a task that ends within the grace, although the connection of its commit goes silent", async () => {
  const { url, proxy } = await proxied();
  const [log, finish] = [[], gate()];
  const body = workflow(() => logged(log, "held", () => finish)(), { name: "body" });
  const engine = await open(postgres(proxy.url), {}, [body]);
  const { id } = await engine.start(body);
  await until(() => expect(log).toEqual(["held"]));
  proxy.silenceNext(/"completed/);
  const closing = engine.close();
  finish.open("done");
  await closing;
  const run = await (await open(postgres(url), {}, [body])).getRun(id);
  expect([await run.result(), log]).toEqual(["done", ["held"]]);
});

it("gives a large commit more time at each try", async () => {
  const url = await server().createDatabase();
  const large = workflow(() => task(() => "x".repeat(200_000), { name: "large" })(), { name: "large" });
  const engine = await open(impatient(url), {}, [large]);
  await query(
    url,
    `CREATE FUNCTION slowly() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(2.5); RETURN NULL; END';
     CREATE TRIGGER slowly AFTER INSERT ON reg.journal FOR EACH ROW WHEN (length(NEW.entry) > 100000) EXECUTE FUNCTION slowly()`,
  );
  expect(await engine.run(large)).toHaveLength(200_000);
  expect(engine.errors[0].message).toContain("did not answer");
});

it.each([/CREATE SCHEMA IF/, /server_encoding/])(
  "migrates after another engine has gone silent at %s",
  async (statement) => {
    const { url, proxy } = await proxied();
    proxy.silenceNext(statement);
    expect((await rejection(open(impatient(proxy.url)))).code).toBe("STORE_UNAVAILABLE");
    expect(await (await open(postgres(url))).run(echo, 1)).toBe(1);
  },
);
