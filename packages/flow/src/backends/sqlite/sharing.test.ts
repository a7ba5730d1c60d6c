import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { engineFor, rejection, scratch, until } from "../../fixtures/harness.js";
import { sqlite, workflow } from "../../index.js";
import { loadDriver } from "./driver.js";
import { clientOf, startProcess } from "./fixtures/processes.js";

const Database = await loadDriver();
const fs = process.getBuiltinModule("node:fs");
const flow = workflow(() => 1, { name: "flow" });

async function startApp(dir, env = {}) {
  const app = startProcess(new URL("fixtures/meddler.mjs", import.meta.url), [dir], { env });
  await app.ready;
  const done = () => app.output.split("done\n").length;
  return Object.assign(app, {
    async ask(line) {
      const before = done();
      app.stdin.write(`${line}\n`);
      await vi.waitFor(() => expect(done(), app.output).toBeGreaterThan(before), { timeout: 100_000 });
    },
    crash: () => app.kill("SIGKILL") && app.exited,
  });
}

async function completedRuns(dir) {
  const client = await clientOf(dir);
  const { runs } = await client.listRuns({ state: "completed", limit: 1_000 });
  await client.close();
  return runs.length;
}

/** As the sqlite3 shell does. Whoever closes a file last deletes its WAL. */
function visit(dir, sql = "SELECT count(*) FROM runs") {
  const database = new Database(join(dir, "flow.db"));
  database.exec(`PRAGMA busy_timeout = 5000; ${sql}`);
  database.close();
}

function keepersOf({ pid }) {
  const rows = execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat="], { encoding: "utf8" }).trim().split("\n");
  const fields = rows.map((row) => row.trim().split(/\s+/));
  return fields.filter(([, parent, state]) => Number(parent) === pid && state[0] !== "Z").map(([id]) => Number(id));
}

describe.each(["read", "use another library"])("after an app has its task %s on its journal", (meddling) => {
  it.each([
    ["a client comes and goes", completedRuns],
    ["another program checkpoints", (dir) => visit(dir, "PRAGMA wal_checkpoint(TRUNCATE)")],
  ])("keeps what it acknowledges when %s", async (_, intrude) => {
    const dir = scratch();
    const app = await startApp(dir);
    for (const line of ["run:2", meddling, "run:2"]) await app.ask(line);
    await intrude(dir);
    await app.ask("run:5");
    await app.crash();
    expect([await completedRuns(dir), app.output]).toEqual([9, `ready\n${"done\n".repeat(4)}`]);
  });
});

it("lets two processes write at once while their threads keep dropping their locks", async () => {
  const dir = scratch();
  const apps = [await startApp(dir), await startApp(dir)];
  for (const line of ["read in a thread", "run:500"]) await Promise.all(apps.map((app) => app.ask(line)));
  await Promise.all(apps.map((app) => app.crash()));
  expect(apps.map(({ output }) => output)).toEqual(Array(2).fill("ready\ndone\ndone\n"));
  expect(await completedRuns(dir)).toBe(1_000);
  const database = new Database(join(dir, "flow.db"));
  const check = "SELECT integrity_check, (SELECT count(*) FROM journal) AS entries FROM pragma_integrity_check";
  expect({ ...database.prepare(check).get() }).toEqual({ integrity_check: "ok", entries: 4_000 });
  database.close();
});

it("writes on after a process has died in the middle of a commit", async () => {
  const dir = scratch();
  const client = await clientOf(dir);
  await (await startApp(dir)).crash();
  const roster = fs.openSync(join(dir, "flow.db-seats"), "r+");
  fs.writeSync(roster, Uint8Array.of(1), 0, 1, 64);
  fs.closeSync(roster);
  expect(await (await client.start("hold")).state()).toBe("pending");
});

describe("the process that keeps the locks", () => {
  it("outlasts the signals that ask a service to stop, and not its parent", async () => {
    const app = await startApp(scratch(), { NODE_OPTIONS: "--no-warnings" });
    const [keeper] = keepersOf(app);
    for (const signal of ["SIGINT", "SIGTERM"]) process.kill(keeper, signal);
    await app.ask("run:20");
    expect(keepersOf(app)).toEqual([keeper]);
    await app.crash();
    const state = () => execFileSync("sh", ["-c", `ps -o stat= -p ${keeper} || true`], { encoding: "utf8" });
    await until(() => expect(state().trim()).toMatch(/^(Z.*)?$/));
  });

  it("is replaced when it is killed", async () => {
    const dir = scratch();
    const app = await startApp(dir);
    process.kill(keepersOf(app)[0], "SIGKILL");
    // Its seat is the last lock that it takes back, and the only one that shows.
    const seat = new Database(join(dir, "flow.db-seat-0"));
    const reserve = () => seat.exec("PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE; ROLLBACK");
    await until(reserve);
    await until(() => expect(reserve).toThrow("locked"));
    seat.close();
    await app.ask("read");
    visit(dir);
    await app.ask("run:3");
    await app.crash();
    expect(await completedRuns(dir)).toBe(3);
  });

  it("cannot start in a packaged app, which is warned and then refuses what it would lose", async () => {
    const dir = scratch();
    const app = await startApp(dir, { PACKAGED: "1" });
    for (const line of ["run:2", "read"]) await app.ask(line);
    visit(dir);
    await app.ask("run:1");
    expect(app.output).toMatch(/REG_NO_KEEPER.*STORE_FAILED [^\n]*-wal file deleted.*restart the process/s);
    await app.crash();
    expect(await completedRuns(dir)).toBe(2);
  });
});

it.runIf(process.allowedNodeEnvironmentFlags.has("--permission"))("works under Node's permission model", async () => {
  const dir = scratch();
  const app = await startApp(dir, { NODE_OPTIONS: "--permission --allow-addons --allow-fs-read=* --allow-fs-write=*" });
  await app.ask("run:3");
  await app.crash();
  expect(await completedRuns(dir)).toBe(3);
});

it("leaves every commit in the one file when a program exits without closing its engine", async () => {
  const [dir, elsewhere] = [scratch(), scratch()];
  const app = await startApp(dir);
  await app.ask("run:3");
  app.stdin.write("exit\n");
  await app.exited;
  copyFileSync(join(dir, "flow.db"), join(elsewhere, "flow.db"));
  expect(await completedRuns(elsewhere)).toBe(3);
});

it("acknowledges nothing once its folder has been deleted, and leaves a new journal there alone", async () => {
  const dir = join(scratch(), "data");
  const open = () => engineFor([flow], { backend: sqlite(join(dir, "flow.db")), worker: false });
  const old = await open();
  rmSync(dir, { recursive: true });
  expect(await rejection(old.start(flow))).toMatchObject({ code: "STORE_FAILED" });
  const run = await (await open()).start(flow);
  await old.close();
  expect([await run.state(), readdirSync(dir).length]).toEqual(["pending", 5]);
});

it.runIf(process.platform === "linux")("acknowledges nothing more after a sync has failed", async () => {
  const engine = await engineFor([flow], { backend: sqlite(join(scratch(), "flow.db")), worker: false });
  const sync = vi.spyOn(fs, "fdatasyncSync").mockImplementationOnce(() => expect.unreachable("EIO"));
  const errors = [await rejection(engine.start(flow)), await rejection(engine.start(flow))];
  sync.mockRestore();
  expect(errors).toMatchObject(Array(2).fill({ code: "STORE_FAILED", message: expect.stringContaining("synced") }));
});

it.each(["deleted", "replaced"])("acknowledges nothing once the journal itself has been %s", async (how) => {
  const dir = scratch();
  const engine = await engineFor([flow], { backend: sqlite(join(dir, "flow.db")) });
  engine.on("error", () => {});
  await engine.backup(join(dir, "copy.db"));
  if (how === "deleted") rmSync(join(dir, "flow.db"));
  else fs.renameSync(join(dir, "copy.db"), join(dir, "flow.db"));
  await expect(engine.run(flow)).rejects.toThrow("has been deleted or replaced while in use");
});

it("leaves only the journals when engines on several close together", async () => {
  const [dir, names] = [scratch(), ["a", "b", "c", "d", "e", "f"]];
  const engines = await Promise.all(names.map((name) => engineFor([flow], { backend: sqlite(join(dir, name)) })));
  await Promise.all(engines.map((engine) => engine.run(flow).then(() => engine.close())));
  expect(readdirSync(dir).sort()).toEqual(names);
});

describe.runIf(process.getuid?.() === 0)("with another user", () => {
  it("exits after it has dropped its privileges", async () => {
    const dir = scratch();
    fs.chownSync(dir, 65_534, 65_534);
    const app = await startApp(dir);
    app.stdin.end("drop privileges and close\n");
    expect(await app.exited, app.output).toEqual([0, null]);
  });

  it("lets a reader list a journal that is open, and leaves nothing beside one that is not", async () => {
    const dir = scratch();
    fs.chmodSync(dir, 0o777);
    const look = async () => {
      const reader = startProcess(new URL("fixtures/reader.mjs", import.meta.url), [join(dir, "flow.db")]);
      return reader.exited.then(() => reader.output);
    };
    const engine = await engineFor([flow], { backend: sqlite(join(dir, "flow.db")) });
    await engine.run(flow);
    expect(await look()).toMatch(/^runs: 1\n.*is read-only/);
    await engine.close();
    expect([await look(), readdirSync(dir)]).toEqual([
      expect.stringMatching(/^The journal.*is read-only/),
      ["flow.db"],
    ]);
  });
});

it("gives the files beside the journal its permissions", async () => {
  const dir = scratch();
  writeFileSync(join(dir, "flow.db"), "");
  fs.chmodSync(join(dir, "flow.db"), 0o660);
  await clientOf(dir);
  expect(existsSync(join(dir, "flow.db-seats"))).toBe(true);
  expect(new Set(readdirSync(dir).map((name) => statSync(join(dir, name)).mode & 0o777))).toEqual(new Set([0o660]));
});
