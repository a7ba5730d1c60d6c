import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { engineFor, rejection, scratch } from "../../fixtures/harness.js";
import * as flow from "../../index.js";
import { expectSampleToFinish } from "../fixtures/format-2-sample.js";
import { loadDriver } from "./driver.js";
import { defineWorkflows } from "./fixtures/format-1/workflows.mjs";

it("opens a journal of format version 1, and takes each of its runs to the end", async () => {
  const [dir, log] = [scratch(), []];
  cpSync(new URL("fixtures/format-1", import.meta.url), dir, { recursive: true });
  const workflows = defineWorkflows(flow, { outputs: join(dir, "outputs"), log, healthy: true });
  const engine = await engineFor(workflows, { backend: flow.sqlite(join(dir, "flow.db")) });
  const ids = ["completed", "paused", "in-task", "failed", "to-cancel"];
  const [completed, paused, inTask, failed, toCancel] = await Promise.all(ids.map((id) => engine.getRun(id)));
  const values = [new Date(0), new Map([["$", new Set([undefined])]]), Buffer.from("é"), -0, { code: "r-1" }];
  const steps = [values, 9, "a large result", "child", true];

  expect(await engine.run("order", { a: "é", b: [1n] }, { id: "completed" })).toEqual([...steps, 2, 1]);
  expect((await completed.result())[0][4].constructor.name).toBe("Receipt");
  await paused.resume("approval", true);
  expect(await paused.result()).toEqual([...steps, true, new Date(1)]);
  await inTask.resume("label", "L");
  expect(await inTask.result()).toEqual(["box", "L"]);
  expect(log.splice(0)).toEqual(["pack 9def6d7d-bfa8-4b42-8cd0-145c7addd347"]);

  expect(await rejection(failed.result())).toSatisfy((error) => error instanceof RangeError && error.cause === 503n);
  expect(await (await failed.retry()).result()).toEqual([1, 9, "shipped"]);
  expect(log.splice(0)).toEqual([
    expect.stringMatching(/^quote /),
    expect.stringMatching(/^cached /),
    "ship c4785e59-54b7-475a-8ce4-33643ac71ca8",
  ]);
  await toCancel.cancel({ wait: true });
  expect(log.sort()).toEqual(["undo cached", "undo charge/card", "undo render"]);
});

it("opens a journal of format version 2, and takes each of its runs to the end", async () => {
  const stored = fileURLToPath(new URL("fixtures/format-2/flow.db", import.meta.url));
  const create = async () => join(scratch(), "flow.db");
  await expectSampleToFinish({
    create,
    ends: new URL("fixtures/format-2/ends.json", import.meta.url),
    async save(file) {
      const database = new (await loadDriver())(file);
      rmSync(stored, { force: true });
      database.prepare("VACUUM INTO ?").run(stored);
      database.close();
    },
    async load() {
      const file = await create();
      cpSync(stored, file);
      return file;
    },
  });
});
