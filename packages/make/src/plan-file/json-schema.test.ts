import { readFileSync, writeFileSync } from "node:fs";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { project, WORDS } from "../fixtures/project.js";
import { Plan } from "../index.js";

const file = new URL("../../plan.schema.json", import.meta.url);
const shipped = () => JSON.parse(readFileSync(file, "utf8"));

test("plan.schema.json is current (UPDATE_SCHEMA=1 writes it)", async () => {
  const schema = await Plan.jsonSchema();
  if (process.env.UPDATE_SCHEMA) writeFileSync(file, `${JSON.stringify(schema, null, 2)}\n`);
  expect(shipped()).toEqual(schema);
});

test.each([
  [true, WORDS["reg.yaml"]],
  [true, "x-a: 1\ninteraction: pause\ntasks: { a: { function: 'node:os:type', retry: { times: 1, delay: 2s } } }"],
  [true, "tasks: { a: { runtime: { kind: function, function: 'node:os:type' }, inputs: { i: { path: i } } } }"],
  [false, "tasks: { a: { comand: x } }"],
  [false, "tasks: { a: { name: b, command: x } }"],
  [false, "tasks: { a: { command: x, timeout: soon } }"],
  [false, "tasks: { a: { command: x, inputs: { i: { kind: folder } } } }"],
  [false, "tasks: { a: { command: x, executor: { kind: shell, environment: {} } } }"],
  [false, "name: a"],
])("the schema and the loader agree on %s: %j", async (valid, text) => {
  expect(new Ajv2020({ strict: false }).validate(shipped(), parse(text))).toBe(valid);
  expect(
    await project({ "reg.yaml": text })
      .load()
      .then(Boolean, () => false),
  ).toBe(valid);
});
