import { afterAll, expect, it, onTestFinished } from "vitest";
import { query, startPgBouncer, startPostgres } from "./index.js";

const server = await startPostgres();
afterAll(() => server.stop());

it.each(["session", "transaction"])("pools in %s mode, with the defaults and the given settings", async (mode) => {
  const bouncer = await startPgBouncer(await server.createDatabase(), mode, { admin_users: "postgres" });
  onTestFinished(() => bouncer.stop());
  const backend = () => query(bouncer.url, "SELECT pg_backend_pid()");
  expect(await backend()).toHaveLength(1);
  const settings = await query(new URL("/pgbouncer", bouncer.url).href, "SHOW CONFIG");
  expect(settings.find(({ key }) => key === "pool_mode").value).toBe(mode);
  await expect(query(`${bouncer.url}?options=-c%20no_such%3D1`, "SELECT 1")).rejects.toThrow(/unsupported startup/);
  await bouncer.stop();
  await expect(backend()).rejects.toThrow(/ECONNREFUSED/);
});

it("gives PgBouncer's own words when it does not start", async () => {
  await expect(startPgBouncer(await server.createDatabase(), "sometimes")).rejects.toThrow(/did not start.*pool_mode/s);
});
