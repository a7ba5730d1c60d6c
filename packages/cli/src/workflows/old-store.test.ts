import { cpSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createApp } from "../fixtures/app.js";

const FORMAT_1 = join(import.meta.dirname, "../../../flow/src/backends/sqlite/fixtures/format-1/flow.db");

function appOnFormat1(more = "") {
  const app = createApp({
    "reg.config.js": `import { sqlite } from "@reg/flow";
      export default { workflows: [], backend: sqlite("data/flow.db"), ${more} };`,
  });
  const data = join(app.dir, "data");
  cpSync(FORMAT_1, join(data, "flow.db"));
  async function expectRefusal(line: string) {
    const { exitCode, stdout, stderr } = await app.reg(line);
    expect([exitCode, stdout], stderr).toEqual([1, ""]);
    expect(stderr).toContain("has format version 1");
    expect(readFileSync(join(data, "flow.db")).equals(readFileSync(FORMAT_1))).toBe(true);
    expect(statSync(join(data, "flow.db-wal"), { throwIfNoEntry: false })?.size ?? 0).toBe(0);
  }
  return { ...app, expectRefusal };
}

test("commands that only read leave a store of format 1 as it is, and one that writes upgrades it", async () => {
  const app = appOnFormat1("migrate: true");
  for (const line of ["list", "runs", "status order paused", "backup copy.db"])
    await app.expectRefusal(`workflow ${line}`);
  expect(await app.json("workflow prune --older-than 36500d")).toEqual({ pruned: 0 });
  expect(await app.json("workflow status order paused")).toMatchObject({ state: "paused" });
});

test("with migrate: false in the config, no command upgrades the store", async () => {
  const app = appOnFormat1("migrate: false");
  for (const line of ["worker", "workflow cancel order paused"]) await app.expectRefusal(line);
});
