import { setTimeout as delay } from "node:timers/promises";
import pg from "pg";
import { afterAll, expect, it, onTestFinished, vi } from "vitest";
import { query, startPostgres, startProxy } from "./index.js";

const server = await startPostgres();
afterAll(() => server.stop());

const until = (check) => vi.waitFor(check, { timeout: 30_000 });
const stateOf = (promise) => Promise.race([promise.then(() => "answered"), delay(200, "waiting")]);

async function setUp() {
  const url = await server.createDatabase();
  await query(url, "CREATE TABLE notes (text text)");
  const proxy = await startProxy(url);
  onTestFinished(() => proxy.stop());
  const client = new pg.Client(proxy.url).on("error", () => {});
  await client.connect();
  return { url, proxy, client, notes: async () => (await query(url, "SELECT FROM notes")).length };
}

it("holds a request on one link, and delivers it on resume", async () => {
  const { proxy, client, notes } = await setUp();
  const silenced = proxy.silenceNext(/INSERT/);
  await client.query("SELECT 1");
  const insert = client.query("INSERT INTO notes VALUES ('a')");
  const link = await silenced;
  expect([await stateOf(insert), await notes(), link.sent]).toEqual(["waiting", 0, expect.stringContaining("INSERT")]);
  await query(proxy.url, "INSERT INTO notes VALUES ('b')");
  link.resume();
  await insert;
  expect(await notes()).toBe(2);
});

it("loses only the answer, though the request comes in many pieces", async () => {
  const { proxy, client, notes } = await setUp();
  proxy.silenceNext(/INSERT/, "answer");
  const insert = client.query("INSERT INTO notes VALUES ($1)", ["x".repeat(1_000_000)]);
  await until(async () => expect(await notes()).toBe(1));
  expect(await stateOf(insert)).toBe("waiting");
  expect(proxy.links[0].sent).toHaveLength(256 * 1024);
  proxy.cutAll();
  await expect(insert).rejects.toThrow(/terminated|ECONNRESET/);
  expect(proxy.links).toEqual([]);
});

it("silences new links too, and hides from the server that a client has gone", async () => {
  const { url, proxy, client } = await setUp();
  const [{ pid }] = (await client.query("SELECT pg_backend_pid() AS pid")).rows;
  const sessions = () => query(url, `SELECT FROM pg_stat_activity WHERE pid = ${pid}`);
  proxy.silenceAll();
  client.connection.stream.destroy();
  const later = query(proxy.url, "SELECT 1");
  expect([await stateOf(later), await sessions()]).toEqual(["waiting", [{}]]);
  proxy.resumeAll();
  await later;
  await until(async () => expect([await sessions(), proxy.links]).toEqual([[], []]));
});

it("passes on a crash of the server, and works again after it", async () => {
  const { proxy } = await setUp();
  await server.crash();
  await expect(query(proxy.url, "SELECT 1")).rejects.toThrow(/terminated|ECONNRESET/);
  await server.start();
  expect(await query(proxy.url, "SELECT 1 AS n")).toEqual([{ n: 1 }]);
});
