import { execFileSync, spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import {
  captureWarnings,
  engineFor,
  gate,
  logged,
  reaches,
  rejection,
  scratch,
  until,
} from "../../fixtures/harness.js";
import { pause, sqlite, task, workflow } from "../../index.js";
import { Connection } from "./connection.js";
import { loadDriver } from "./driver.js";
import { clientOf, effectsOf, startWorker } from "./fixtures/processes.js";

const Database = await loadDriver();
const named = (body) => workflow(body, { name: "flow" });

function withDatabase(path, work) {
  const database = new Database(path);
  try {
    return work(database);
  } finally {
    database.close();
  }
}

/** The connection of the next engine that commits. */
function spyOnConnection() {
  const spy = vi.spyOn(Connection.prototype, "transaction");
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.contexts[0];
}

it("syncs every commit, unless told otherwise", async () => {
  for (const [options, level] of [
    [undefined, 2],
    [{ synchronous: "normal" }, 1],
  ]) {
    const connection = spyOnConnection();
    const backend = sqlite(join(scratch(), "new/folder/flow.db"), options);
    const engine = await engineFor([named(() => 1)], { backend, worker: false });
    const sync = vi.spyOn(process.getBuiltinModule("node:fs"), "fdatasyncSync");
    for (let n = 0; n < 3; n++) await engine.start("flow");
    // Where reg syncs the WAL itself, SQLite must still sync its checkpoints.
    const [syncs, left] = level === 2 && process.platform === "linux" ? [3, 1] : [0, level];
    const { synchronous } = connection().get("PRAGMA store.synchronous");
    expect([sync.mock.calls.length, synchronous]).toEqual([syncs, left]);
    vi.restoreAllMocks();
  }
});

it("leaves one whole file when it closes", async () => {
  const dir = scratch();
  const engine = await engineFor([named(() => 1)], { backend: sqlite(join(dir, "flow.db")) });
  await engine.run("flow");
  await engine.close();
  expect(readdirSync(dir)).toEqual(["flow.db"]);
});

it("writes nothing while it is idle", async () => {
  const path = join(scratch(), "flow.db");
  const run = await (await engineFor([named(() => pause("go"))], { backend: sqlite(path), lease: 100 })).start("flow");
  await reaches(run, "paused");
  const before = readFileSync(`${path}-wal`);
  await new Promise((resolve) => setTimeout(resolve, 400));
  expect(readFileSync(`${path}-wal`).equals(before)).toBe(true);
});

it("keeps a secret out of the file when a task fails with it in its message", async () => {
  const [dir, secret] = [scratch(), "sk_live_4eC39HqLyjWDarjtT1zdp7dc"];
  startWorker(dir, { env: { API_KEY: secret } });
  await expect((await clientOf(dir)).run("leak")).rejects.toThrow("401 for [secret]");
  const bytes = Buffer.concat(readdirSync(dir).map((name) => readFileSync(join(dir, name))));
  expect([bytes.includes("401 for "), bytes.includes(secret.slice(0, 12))]).toEqual([true, false]);
});

describe("a full disk", () => {
  it("is named, refuses a start, and holds a run until there is room", async () => {
    const connection = spyOnConnection();
    const [log, proceed] = [[], gate()];
    const big = logged(log, "big", () => proceed.then(() => "x".repeat(100_000)));
    const engine = await engineFor([named(() => big().then(() => logged(log, "next")()))], {
      backend: sqlite(join(scratch(), "flow.db")),
    });
    const reported = new Promise((resolve) => engine.on("error", resolve));
    const run = await engine.start("flow");
    connection().exec("PRAGMA store.max_page_count = 1");
    proceed.open();
    const full = {
      code: "STORE_FULL",
      message: expect.stringMatching(/flow\.db cannot grow, because the disk is full/),
    };
    expect([await reported, await rejection(engine.start("flow", "x".repeat(100_000)))]).toMatchObject([full, full]);
    expect([await run.state(), log]).toEqual(["running", ["big"]]);
    connection().exec("PRAGMA store.max_page_count = 100000");
    expect([await run.result(), log]).toEqual(["next", ["big", "next"]]);
  });

  it.skipIf(spawnSync("prlimit", ["--version"]).error)("loses nothing when the system refuses a write", async () => {
    const dir = scratch();
    const run = await (await clientOf(dir)).start("grow", 40);
    const worker = startWorker(dir, { wrap: ["prlimit", "--fsize=500000:unlimited"] });
    await until(() => expect(worker.output).toMatch(/STORE_(FULL|FAILED) .*disk (is|may be) full/));
    const recorded = (await run.inspect()).steps.filter(({ state }) => state === "completed").length;
    expect([recorded > 0, effectsOf(dir).length]).toEqual([true, recorded + 1]);
    execFileSync("prlimit", ["--pid", String(worker.pid), "--fsize=unlimited"]);
    expect([await run.result(), effectsOf(dir).length]).toEqual([40, 40]);
  });
});

it("reports a locked file, and goes on when the lock is gone", async () => {
  const path = join(scratch(), "flow.db");
  const [log, proceed] = [[], gate()];
  const engine = await engineFor([named(() => logged(log, "a", () => proceed)())], { backend: sqlite(path) });
  const reported = new Promise((resolve) => engine.on("error", resolve));
  const run = await engine.start("flow");
  const other = new Database(path);
  other.exec("PRAGMA busy_timeout = 5000; BEGIN IMMEDIATE");
  proceed.open("kept");
  const locked = { code: "STORE_LOCKED", message: expect.stringContaining("locked by another process") };
  expect(await Promise.all([reported, rejection(run.resume("x"))])).toMatchObject([locked, locked]);
  other.close();
  expect([await run.result(), log]).toEqual(["kept", ["a"]]);
});

describe("a file that is wrong", () => {
  const flow = named(async (amount) => [await task(() => `paid ${amount}`)(), await pause("go")]);

  async function journalWithTwoRuns() {
    const path = join(scratch(), "flow.db");
    const engine = await engineFor([flow], { backend: sqlite(path) });
    for (const id of ["1000", "2000"]) await reaches(await engine.start(flow, id, { id }), "paused");
    await engine.close();
    return path;
  }

  it.each([
    ["not a database", "STORE_DAMAGED", (path) => writeFileSync(path, "hello\n".repeat(1_000))],
    ["cut short", "STORE_DAMAGED", (path) => writeFileSync(path, readFileSync(path).subarray(0, 6_000))],
    ["of a newer format", "STORE_TOO_NEW", (path) => withDatabase(path, (db) => db.exec("PRAGMA user_version = 99"))],
    ["another program's", "STORE_FOREIGN", (path) => withDatabase(path, (db) => db.exec("PRAGMA application_id = 0"))],
  ])("is refused untouched when it is %s", async (_, code, harm) => {
    const path = await journalWithTwoRuns();
    harm(path);
    const before = readFileSync(path);
    expect(await rejection(engineFor([flow], { backend: sqlite(path) }))).toMatchObject({
      code,
      message: expect.stringContaining(path),
    });
    expect(readFileSync(path).equals(before)).toBe(true);
  });

  it("is named when it is a folder", async () => {
    const path = join(scratch(), "flow.db");
    mkdirSync(path);
    await expect(engineFor([flow], { backend: sqlite(path) })).rejects.toThrow(`${path} cannot be opened`);
  });

  it.each([
    [
      "a changed byte",
      (path) => writeFileSync(path, readFileSync(path, "latin1").replaceAll("paid 1000", "paid 9000"), "latin1"),
    ],
    ["a lost entry", (path) => withDatabase(path, (db) => db.exec("DELETE FROM journal WHERE key = (1 << 28) + 1"))],
  ])("blocks only the run with %s, which goes on from a backup", async (_, harm) => {
    const warnings = captureWarnings();
    const path = await journalWithTwoRuns();
    copyFileSync(path, `${path}.backup`);
    harm(path);
    const engine = await engineFor([flow], { backend: sqlite(path) });
    const [damaged, sound] = [await engine.getRun("1000"), await engine.getRun("2000")];
    for (const run of [damaged, sound]) await run.resume("go", true);
    await reaches(damaged, "blocked");
    expect(warnings()).toEqual([expect.stringContaining('is damaged: entry 1 of run "1000"')]);
    expect(await sound.result()).toEqual(["paid 2000", true]);
    const restored = await (await engineFor([flow], { backend: sqlite(`${path}.backup`) })).getRun("1000");
    await restored.resume("go", true);
    expect(await restored.result()).toEqual(["paid 1000", true]);
  });
});
