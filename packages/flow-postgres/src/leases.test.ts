import { currentTask, task, workflow } from "@reg/flow";
import { expect, it } from "vitest";
import { captureWarnings, delay, engineFor, gate, until } from "../../flow/src/fixtures/harness.js";
import { count, poolFor, proxyFor, query, sessionFor, usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";

const server = usePostgres();
const LEASE = 2_000;
const block = (time) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, time);

/** Two workers, each behind a proxy of its own and in the middle of a task. */
async function twoAtWork() {
  const url = await server().createDatabase();
  const [calls, finish] = [[], gate()];
  const long = task(
    (name) => {
      calls.push(name);
      return finish.then(() => currentTask().signal.aborted);
    },
    { name: "long" },
  );
  const body = workflow((name) => long(name), { name: "body" });
  async function start(source, lease = LEASE) {
    const engine = await engineFor([body], { backend: postgres(source, { statementTimeout: "1s" }), lease });
    engine.on("error", () => {});
    return engine;
  }
  const proxies = [await proxyFor(url), await proxyFor(url)];
  const runs = [
    await (await start(proxies[0].url)).start(body, "a"),
    await (await start(proxies[1].url)).start(body, "b"),
  ];
  await delay(LEASE);
  async function expectNoRepeat() {
    await delay(LEASE * 1.5);
    finish.open();
    expect([await Promise.all(runs.map((run) => run.result())), calls]).toEqual([
      [false, false],
      ["a", "b"],
    ]);
  }
  return { url, proxies, calls, start, expectNoRepeat };
}

it("takes no run when the leases were locked for everyone", async () => {
  const { url, expectNoRepeat } = await twoAtWork();
  await (await sessionFor(url)).query(
    `BEGIN; LOCK TABLE reg.workers IN SHARE MODE; SELECT pg_sleep(${LEASE / 500}); COMMIT`,
  );
  await expectNoRepeat();
});

it.each(["a worker", "a newcomer"])("takes no run when %s is the first back from an outage", async (first) => {
  const { url, proxies, start, expectNoRepeat } = await twoAtWork();
  for (const proxy of proxies) proxy.silenceAll();
  await delay(LEASE * 2);
  if (first === "a newcomer") await start(url);
  else proxies[0].resumeAll();
  await until(async () => expect(await count(url, "reg.workers WHERE renewed_at + lease > now()")).toBe(1));
  await delay(LEASE / 3);
  for (const proxy of proxies) proxy.resumeAll();
  await expectNoRepeat();
});

it("takes a run only when its worker stays away, as a worker whose own lease is too long to notice an outage", async () => {
  const { url, proxies, calls, start } = await twoAtWork();
  const slow = await proxyFor(url);
  await start(slow.url, "1h");
  await delay(LEASE);
  for (const proxy of [slow, ...proxies]) proxy.silenceAll();
  await delay(LEASE * 2);
  slow.resumeAll();
  await delay(LEASE / 2);
  proxies[0].resumeAll();
  await until(() => expect(calls).toEqual(["a", "b", "b"]));
  proxies[1].resumeAll();
});

it("takes no run when only the connection of a lease has gone silent", async () => {
  const { proxies, expectNoRepeat } = await twoAtWork();
  await proxies[0].silenceNext(/INSERT INTO "reg".workers/);
  await expectNoRepeat();
});

it("takes the run of a worker that does not come back from an outage", async () => {
  const { proxies, calls } = await twoAtWork();
  for (const proxy of proxies) proxy.silenceAll();
  await delay(LEASE * 1.5);
  proxies[0].resumeAll();
  await until(() => expect(calls).toEqual(["a", "b", "b"]));
  proxies[1].resumeAll();
});

it("renews the lease while the event loop is blocked, with a password that a function gives", async () => {
  const url = await server().createDatabase();
  const { hostname: host, port, password, pathname } = new URL(url);
  const pool = poolFor(undefined, {
    host,
    port,
    user: "postgres",
    database: pathname.slice(1),
    password: async ({ user }) => user && password,
  });
  await engineFor([workflow(() => {}, { name: "body" })], { backend: postgres(pool), lease: LEASE });
  await delay(LEASE / 2);
  const admin = await sessionFor(url);
  const asked = admin.query(
    `SELECT pg_sleep(${LEASE / 500}); SELECT FROM reg.workers WHERE renewed_at + lease > clock_timestamp()`,
  );
  block(LEASE * 2.25);
  expect((await asked)[1].rowCount).toBe(1);
});

it("warns when the thread is refused a connection", async () => {
  const warnings = captureWarnings();
  const url = await server().createDatabase();
  const [admin, name] = [await sessionFor(url.replace(/test_\d+/, "postgres")), new URL(url).pathname.slice(1)];
  await engineFor([workflow(() => {}, { name: "body" })], { backend: postgres(url), lease: LEASE });
  await admin.query(`ALTER DATABASE ${name} ALLOW_CONNECTIONS false`);
  block(LEASE * 0.75);
  await until(() => expect(warnings()).toEqual([expect.stringContaining("not currently accepting connections")]));
  await admin.query(`ALTER DATABASE ${name} ALLOW_CONNECTIONS true`);
});

it("gives up the runs of a worker that can renew its lease and cannot reach the journal", async () => {
  const directUrl = await server().createDatabase();
  const [pooler, cutOff] = [await proxyFor(directUrl), gate()];
  const body = workflow(() => task(() => cutOff, { name: "step" })(), { name: "body" });
  const open = (url) =>
    engineFor([body], { backend: postgres(url, { directUrl, statementTimeout: "1s" }), lease: "1s" });
  const first = await open(pooler.url);
  first.on("error", () => {});
  const { id } = await first.start(body);
  pooler.silenceAll();
  cutOff.open("done");
  expect(await (await (await open(directUrl)).getRun(id)).result()).toBe("done");
});

it("warns at the first long block when the pool's settings cannot go to a thread", async () => {
  const warnings = captureWarnings();
  const url = await server().createDatabase();
  const { Socket } = await import("node:net");
  const backend = postgres(poolFor(url, { stream: () => new Socket() }));
  await engineFor([workflow(() => {}, { name: "body" })], { backend, lease: LEASE });
  expect(warnings()).toEqual([]);
  block(LEASE * 0.75);
  await until(() => expect(warnings()).toEqual([expect.stringContaining("The pool's settings hold a function")]));
  expect(await query(url, "SELECT FROM reg.workers")).toHaveLength(1);
});
