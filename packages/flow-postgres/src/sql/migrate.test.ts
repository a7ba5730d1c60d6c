import { hash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import * as flow from "@reg/flow";
import { LATEST_SCHEMA_VERSION } from "bullmq";
import { expect, it } from "vitest";
import { expectSampleToFinish } from "../../../flow/src/backends/fixtures/format-2-sample.js";
import { defineWorkflows } from "../../../flow/src/backends/sqlite/fixtures/format-1/workflows.mjs";
import { engineFor, scratch } from "../../../flow/src/fixtures/harness.js";
import rows from "../fixtures/format-1.json";
import { readRows, writeRows } from "../fixtures/rows.js";
import { usePostgres } from "../fixtures/server.js";
import { postgres } from "../index.js";
import { FORMAT_1 } from "./format-1.js";
import { FORMAT_2 } from "./format-2/index.js";

const server = usePostgres();

it("needs a new migration for any change to the schema, BullMQ's included", () => {
  expect([hash("sha256", FORMAT_1).slice(0, 16), LATEST_SCHEMA_VERSION]).toEqual(["0157e57ef78de086", 13]);
});

it("opens a database of format version 1, and takes its runs to the end", async () => {
  const url = await server().createDatabase();
  await writeRows(url, [FORMAT_1], rows);

  const log = [];
  const workflows = defineWorkflows(flow, { outputs: scratch(), log, healthy: true });
  const engine = await engineFor(workflows, { backend: postgres(url) });
  expect(await (await engine.getRun("in-task")).result()).toEqual(["box", "L"]);
  expect(await (await (await engine.getRun("failed")).retry()).result()).toEqual([1, 9, "shipped"]);
  expect(log.map((line) => line.split(" ")[0])).toEqual(["pack", "quote", "cached", "ship"]);
});

it("opens a database of format version 2, and takes each of its runs to the end", async () => {
  const stored = new URL("../fixtures/format-2.json", import.meta.url);
  const create = () => server().createDatabase();
  await expectSampleToFinish({
    create,
    ends: new URL("../fixtures/format-2-ends.json", import.meta.url),
    async save(url) {
      // A lease goes by the server's clock, so it would not be over on every machine.
      writeFileSync(stored, `${JSON.stringify({ ...(await readRows(url)), workers: [] }, null, 1)}\n`);
    },
    async load() {
      const url = await create();
      await writeRows(url, [FORMAT_1, FORMAT_2], JSON.parse(readFileSync(stored, "utf8")));
      return url;
    },
  });
});
