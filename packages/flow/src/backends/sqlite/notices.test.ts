import { join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { scratch, until } from "../../fixtures/harness.js";
import { keyOf, newRun, Rig } from "../../testing/contract/rig.js";
import { backendContract } from "../../testing.js";
import { Connection } from "./connection.js";
import { loadDriver } from "./driver.js";

let copies = 0;

/** Each store comes from its own copy of the module, so it learns of the others' writes as another process would. */
function strangers(file = join(scratch(), "flow.db")) {
  return {
    async open(context) {
      const { openFile } = await import(/* @vite-ignore */ `./open.ts?copy=${copies++}`);
      return openFile(file, "off", context);
    },
  };
}

describe("stores that share only the file", () => {
  for (const { name, run } of backendContract(strangers)) it(name, run);
});

async function ownerOf(count: number) {
  const file = join(scratch(), "flow.db");
  const rig = new Rig(strangers(file));
  onTestFinished(() => rig.close());
  const [owner, client] = [await rig.probe(), await rig.probe()];
  await owner.work({ concurrency: count + 1, lease: 3_600_000 });
  const ids = Array.from({ length: count }, (_, n) => String(n));
  await owner.store.write(ids.map((id) => newRun(id)));
  expect(owner.claims).toHaveLength(count);
  const sql = new Connection(new (await loadDriver())(file), file);
  onTestFinished(() => sql.close());
  return { owner, client, ids, sql };
}

it("learns what became of two runs without reading the thousands that it owns", async () => {
  const { owner, client } = await ownerOf(5_000);
  const reads = [vi.spyOn(Connection.prototype, "all"), vi.spyOn(Connection.prototype, "get")];
  onTestFinished(() => vi.restoreAllMocks());
  await client.store.send(keyOf("3000"), { type: "message", body: "1" });
  await client.store.terminate(keyOf("4000"), "1");
  await until(() => expect([owner.notified, owner.evicted.map(({ id }) => id)]).toEqual([["3000"], ["4000"]]));
  const rows = reads.flatMap(({ mock }) => mock.results.flatMap(({ value }) => value));
  expect(rows.filter((row) => row && "fence" in row).length).toBeLessThan(50);
});

it("notices a takeover of all its runs, and keeps those that it claimed afterwards", async () => {
  const { owner, ids, sql } = await ownerOf(50);
  sql.run("UPDATE runs SET owner = 'another'");
  await owner.store.write([newRun("later")]);
  await until(() => expect(owner.evicted.map(({ id }) => id)).toEqual(ids));
  expect(await owner.append(owner.claims.at(-1), { state: "completed" })).toBe("ok");
});

it("deletes the notices that it has read, and hears of later ones", async () => {
  const { owner, client, ids, sql } = await ownerOf(100);
  const left = () => sql.all("SELECT id FROM notices").length;
  for (const id of ids) await client.store.send(keyOf(id), { type: "message", body: "1" });
  await until(() => expect([owner.notified.length, left()]).toEqual([100, 0]));
  await client.store.send(keyOf("50"), { type: "cancel" });
  await until(() => expect(owner.notified.slice(100)).toEqual(["50"]));
  await owner.close();
  expect(left()).toBe(0);
});
