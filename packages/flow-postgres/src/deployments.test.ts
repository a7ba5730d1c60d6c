import { task, workflow } from "@reg/flow";
import pg from "pg";
import { describe, expect, it, onTestFinished } from "vitest";
import { delay, engineFor, gate, logged, rejection, until } from "../../flow/src/fixtures/harness.js";
import { exercise } from "./fixtures/exercise.js";
import { count, OURS, pgBouncerFor, poolFor, query, sessionFor, usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";

const server = usePostgres();
const step = task((n) => n, { name: "step" });
const echo = workflow((n) => step(n), { name: "echo" });
const open = (backend, options) => engineFor([echo], { backend, ...options });
const nameOf = (url) => new URL(url).pathname.slice(1);

it("works for a role that has only CONNECT and CREATE", async () => {
  const url = await server().createDatabase();
  await query(
    url,
    `CREATE ROLE limited LOGIN PASSWORD 'hunter2'; REVOKE ALL ON SCHEMA public FROM PUBLIC;
     REVOKE ALL ON DATABASE ${nameOf(url)} FROM PUBLIC; GRANT CONNECT, CREATE ON DATABASE ${nameOf(url)} TO limited`,
  );
  await exercise(postgres(Object.assign(new URL(url), { username: "limited", password: "hunter2" })));
});

it("works under a publication of all tables, each of which has a key", async () => {
  const url = await server().createDatabase();
  await query(url, "CREATE PUBLICATION everything FOR ALL TABLES");
  await exercise(postgres(url));
  const keyless = `SELECT tablename FROM pg_tables WHERE schemaname LIKE 'reg%' AND NOT EXISTS (
    SELECT FROM pg_index WHERE indrelid = (schemaname || '.' || tablename)::regclass AND indisprimary)`;
  expect(await query(url, keyless)).toEqual([]);
});

it.each(["URL", "pool"])("works by %s when the application has replaced every type parser", async (kind) => {
  const url = await server().createDatabase();
  for (const id of [...Object.values(pg.types.builtins), 1007, 1009, 1016, 1022]) {
    const parser = pg.types.getTypeParser(id);
    pg.types.setTypeParser(id, (text) => ({ text }));
    onTestFinished(() => pg.types.setTypeParser(id, parser));
  }
  await exercise(postgres(kind === "URL" ? url : poolFor(url)));
});

describe("a queue that has been dropped", () => {
  it("is reported, loses no run, and is made anew by the next engine", async () => {
    const url = await server().createDatabase();
    const [, client] = [await open(postgres(url)), await open(postgres(url), { worker: false })];
    const errors = [];
    client.on("error", ({ message }) => errors.push(message));
    await query(url, "DROP SCHEMA reg_queue CASCADE");
    expect(await client.run(echo, 1)).toBe(1);
    await until(() => expect(errors[0]).toContain("If reg_queue has been dropped"));
    await exercise(postgres(url));
    expect(await count(url, "reg_queue.event")).toBeGreaterThan(0);
  });

  it("is refused when only a part of it is left", async () => {
    const url = await server().createDatabase();
    await (await open(postgres(url))).close();
    await query(url, "DROP TABLE reg_queue.job CASCADE");
    await expect(open(postgres(url))).rejects.toThrow('"reg_queue" has lost some of its tables. Drop it');
  });
});

describe("behind PgBouncer", () => {
  it.each(["URL", "pool"])("works in session mode by %s", async (kind) => {
    const url = await pgBouncerFor(await server().createDatabase(), "session");
    await exercise(postgres(kind === "URL" ? url : poolFor(url)));
  });

  it.each(["URL", "pool"])("works in transaction mode by %s with a direct URL, and leaves no setting", async (kind) => {
    const directUrl = await server().createDatabase();
    const url = await pgBouncerFor(directUrl, "transaction", { default_pool_size: 1 });
    await exercise(postgres(kind === "URL" ? url : poolFor(url), { directUrl }));
    const left = "SELECT name FROM pg_prepared_statements UNION SELECT name FROM pg_settings WHERE source = 'session'";
    expect((await query(url, left)).filter(({ name }) => !/application_name|encoding/.test(name))).toEqual([]);
  });

  it("takes a pooler in session mode as the direct URL", async () => {
    const url = await server().createDatabase();
    await exercise(postgres(await pgBouncerFor(url, "transaction"), { directUrl: await pgBouncerFor(url, "session") }));
  });

  it.each([{}, { server_round_robin: 1, min_pool_size: 5 }, { default_pool_size: 1 }])(
    "refuses transaction mode without one, untouched, with %j and while others use it",
    async (settings) => {
      const url = await pgBouncerFor(await server().createDatabase(), "transaction", settings);
      const others = poolFor(url);
      const busy = Promise.all(Array.from({ length: 300 }, () => others.query("SELECT pg_sleep(0.002)")));
      for (const worker of [true, false]) {
        expect(await rejection(open(postgres(url), { worker }))).toMatchObject({
          code: "INVALID_OPTION",
          message: expect.stringMatching(/transaction mode.*directUrl/),
        });
      }
      await busy;
      expect(await count(url, "pg_namespace WHERE nspname LIKE 'reg%'")).toBe(0);
    },
  );

  it("refuses a direct URL that is pooled too, or leads to another database", async () => {
    const url = await pgBouncerFor(await server().createDatabase(), "transaction");
    for (const directUrl of [url, await server().createDatabase()])
      await expect(open(postgres(url, { directUrl }))).rejects.toThrow("directUrl must lead to the same database");
  });

  it("names a wrong password", async () => {
    const url = new URL(await pgBouncerFor(await server().createDatabase(), "session"));
    url.password = "wrong";
    expect(await rejection(open(postgres(url)))).toMatchObject({ code: "STORE_DENIED" });
  });
});

it("recovers from a read-only spell, although the connections that it opened then stay read-only", async () => {
  const url = await server().createDatabase();
  const admin = await sessionFor(url);
  const [worker, client] = [await open(postgres(url), { lease: "1s" }), await open(postgres(url), { worker: false })];
  const errors = [];
  for (const engine of [worker, client]) engine.on("error", ({ message }) => errors.push(message));
  await admin.query(`ALTER DATABASE ${nameOf(url)} SET default_transaction_read_only = on`);
  await admin.query(`SELECT pg_terminate_backend(pid, 5000) FROM ${OURS}`);
  await until(() => expect(errors.join()).toContain("is read-only"));
  await until(async () => expect((await rejection(client.start(echo, 1))).message).toContain("is read-only"));
  await Promise.all(Array.from({ length: 8 }, () => client.listRuns()));
  await delay(1_500);
  await admin.query(`ALTER DATABASE ${nameOf(url)} RESET default_transaction_read_only`);
  expect([await client.run(echo, 2), await worker.run(echo, 3)]).toEqual([2, 3]);
});

it("goes on from what a replica has, when a failover has lost a run's last entries and a client's mark", async () => {
  const url = await server().createDatabase();
  const [log, failedOver] = [[], gate()];
  const steps = [logged(log, "a"), logged(log, "b"), logged(log, "c", () => failedOver), logged(log, "d")];
  const body = workflow(async () => [await steps[0](), await steps[1](), await steps[2](), await steps[3]()], {
    name: "body",
  });
  const [worker, client] = await Promise.all(
    [true, false].map((worker) => engineFor([body], { backend: postgres(url), worker })),
  );
  for (const engine of [worker, client]) engine.on("error", () => {});
  const run = await client.start(body);
  const result = run.result();
  await until(() => expect(log).toEqual(["a", "b", "c"]));
  await until(async () => expect(await count(url, "reg.runs WHERE watched = 1")).toBe(1));
  await delay(200);
  await query(
    url,
    `DELETE FROM reg.journal WHERE position >= (SELECT min(position) FROM reg.journal WHERE entry LIKE '%"b#%');
     UPDATE reg.runs SET watched = 0`,
  );
  await query(url, `SELECT pg_terminate_backend(pid, 5000) FROM ${OURS}`);
  await delay(1_000);
  failedOver.open("c");
  expect([await result, log.join("")]).toEqual([["a", "b", "c", "d"], "abcbcd"]);
  expect((await run.inspect()).steps).toHaveLength(4);
});

it("refuses a pool that reads in binary", async () => {
  await expect(open(postgres(poolFor(await server().createDatabase(), { binary: true })))).rejects.toThrow(
    "binary: true",
  );
});

it("writes nothing but its lease while it is idle", async () => {
  const url = await server().createDatabase();
  const schedule = { cron: "0 0 29 2 *" };
  const many = Array.from({ length: 20 }, (_, n) => workflow(() => {}, { name: `idle ${n}`, schedule }));
  await engineFor(many, { backend: postgres(url), lease: 400 });
  await query(
    url,
    `CREATE TABLE written (name text);
     CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
       'BEGIN INSERT INTO public.written VALUES (TG_TABLE_NAME); RETURN NULL; END';
     DO $$ DECLARE t record; BEGIN FOR t IN SELECT * FROM pg_tables WHERE schemaname LIKE 'reg%' LOOP
       EXECUTE format('CREATE TRIGGER noted AFTER INSERT OR UPDATE OR DELETE ON %I.%I FOR EACH ROW EXECUTE FUNCTION note()',
         t.schemaname, t.tablename);
     END LOOP; END $$`,
  );
  await until(async () => expect(await count(url, "written WHERE name = 'workers'")).toBeGreaterThan(12));
  expect(await query(url, "SELECT DISTINCT name FROM written")).toEqual([{ name: "workers" }]);
});
