import { hash } from "node:crypto";
import * as flow from "@reg/flow";
import { LATEST_SCHEMA_VERSION, runMigrations } from "bullmq";
import pg from "pg";
import { expect, it } from "vitest";
import { defineWorkflows } from "../../../flow/src/backends/sqlite/fixtures/format-1/workflows.mjs";
import { engineFor, scratch } from "../../../flow/src/fixtures/harness.js";
import rows from "../fixtures/format-1.json";
import { usePostgres } from "../fixtures/server.js";
import { postgres } from "../index.js";
import { FORMAT_1 } from "./format-1.js";

const server = usePostgres();

it("needs a new migration for any change to the schema, BullMQ's included", () => {
  expect([hash("sha256", FORMAT_1).slice(0, 16), LATEST_SCHEMA_VERSION]).toEqual(["0157e57ef78de086", 13]);
});

it("opens a database of format version 1, and takes its runs to the end", async () => {
  const url = await server().createDatabase();
  const client = new pg.Client(url);
  await client.connect();
  await runMigrations(client, "reg_queue");
  await client.query(
    `CREATE SCHEMA reg; CREATE TABLE reg.format AS SELECT 1 AS version; ${FORMAT_1.replaceAll("$schema", "reg")}`,
  );
  for (const [table, list] of Object.entries(rows)) {
    const insert = `INSERT INTO reg.${table} OVERRIDING SYSTEM VALUE SELECT * FROM json_populate_recordset(NULL::reg.${table}, $1)`;
    await client.query(insert, [JSON.stringify(list)]);
  }
  await client.query("ALTER TABLE reg.runs ALTER n RESTART WITH 100");
  await client.end();

  const log = [];
  const workflows = defineWorkflows(flow, { outputs: scratch(), log, healthy: true });
  const engine = await engineFor(workflows, { backend: postgres(url) });
  expect(await (await engine.getRun("in-task")).result()).toEqual(["box", "L"]);
  expect(await (await (await engine.getRun("failed")).retry()).result()).toEqual([1, 9, "shipped"]);
  expect(log.map((line) => line.split(" ")[0])).toEqual(["pack", "quote", "cached", "ship"]);
});
