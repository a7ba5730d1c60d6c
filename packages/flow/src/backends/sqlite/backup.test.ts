import { linkSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, it } from "vitest";
import { engineFor, gate, logged, rejection, scratch, until } from "../../fixtures/harness.js";
import { memory, sqlite, task, workflow } from "../../index.js";

describe.each([
  ["sqlite", () => sqlite(join(scratch(), "flow.db"))],
  ["memory", memory],
])("a backup of %s", (_, create) => {
  it("opens, and its runs that had an owner go on at once from their last step", async () => {
    const [log, proceed, folder] = [[], gate(), join(scratch(), "it's new")];
    const flow = workflow(async () => [await logged(log, "a")(), await logged(log, "b", () => proceed)()], {
      name: "flow",
    });
    const engine = await engineFor([flow], { backend: create(), lease: "1h" });
    await engine.start(flow, undefined, { id: "a" });
    await until(() => expect(log).toEqual(["a", "b"]));
    await engine.backup(pathToFileURL(join(folder, "é.db")));
    expect(readdirSync(folder)).toEqual(["é.db"]);
    await engine.close({ grace: 0 });
    proceed.open("b");
    const restored = await engineFor([flow], { backend: sqlite(join(folder, "é.db")) });
    expect([await (await restored.getRun("a")).result(), log]).toEqual([
      ["a", "b"],
      ["a", "b", "b"],
    ]);
  });
});

it("lets steps go on during a backup, and has all that were stored before it", async () => {
  const dir = scratch();
  let [steps, going] = [0, true];
  const step = task(() => ++steps && going, { name: "step" });
  const flow = workflow(
    async () => {
      while (await step());
    },
    { name: "flow" },
  );
  const engine = await engineFor([flow], { backend: sqlite(join(dir, "flow.db")) });
  const run = await engine.start(flow);
  await until(() => expect(steps).toBeGreaterThan(500));
  const before = steps;
  await engine.backup(join(dir, "flow.db.backup"));
  const after = steps;
  going = false;
  await run.result();
  const copy = await engineFor([flow], { backend: sqlite(join(dir, "flow.db.backup")), worker: false });
  const copied = (await (await copy.getRun(run.id)).inspect()).steps.length;
  expect([before - 1 <= copied, copied < after]).toEqual([true, true]);
});

it("refuses a path that would harm a journal, or that is no file's", async () => {
  const dir = scratch();
  const at = (name) => join(dir, name);
  const engine = await engineFor([], { backend: sqlite(at("flow.db")) });
  await engineFor([], { backend: sqlite(at("other.db")) });
  symlinkSync(dir, at("here"));
  linkSync(at("flow.db"), at("link.db"));
  mkdirSync(at("folder"));
  const before = readdirSync(dir);
  const own = ["flow.db", "flow.db-wal", "flow.db-seats", "flow.db-seat-7", "here/flow.db-shm", "link.db"];
  for (const [names, why] of [
    [own, "the journal itself or one of the files beside it"],
    [["other.db"], "a database there is in use"],
    [["folder"], "not a file"],
  ]) {
    for (const name of names) {
      const refusal = { code: "INVALID_OPTION", message: expect.stringContaining(why) };
      expect(await rejection(engine.backup(at(name))), name).toMatchObject(refusal);
    }
  }
  for (const path of ["", undefined, new URL("https://example.com/a")]) {
    await expect(engine.backup(path)).rejects.toThrow("engine.backup: the path must be a file's path");
  }
  expect(readdirSync(dir)).toEqual(before);
});

it("keeps the earlier backup, and leaves nothing else, when the journal cannot be read", async () => {
  const [dir, folder] = [scratch(), scratch()];
  const open = () => engineFor([], { backend: sqlite(join(dir, "flow.db")), worker: false });
  await (await open()).close();
  const bytes = readFileSync(join(dir, "flow.db"));
  writeFileSync(join(dir, "flow.db"), bytes.fill(0xff, 4096, 8192));
  writeFileSync(join(folder, "copy.db"), "earlier");
  expect(await rejection((await open()).backup(join(folder, "copy.db")))).toMatchObject({ code: "STORE_DAMAGED" });
  expect([readdirSync(folder), readFileSync(join(folder, "copy.db"), "utf8")]).toEqual([["copy.db"], "earlier"]);
});

it("advises another tool for a backend that has no backups", async () => {
  const open = async (context) => Object.assign(await memory().open(context), { features: undefined });
  const error = await rejection((await engineFor([], { backend: { open } })).backup("copy.db"));
  expect(error).toMatchObject({ code: "NOT_SUPPORTED", message: expect.stringContaining("pg_dump") });
});
