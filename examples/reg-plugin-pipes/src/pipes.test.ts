import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { CommandTask, Plan } from "@reg/make";
import { expect, onTestFinished, test } from "vitest";
import { BashExecutor } from "./bash.js";
import { GzipArtifact } from "./gzip.js";

function planOf(options) {
  const plan = new Plan({ dir: mkdtempSync(join(tmpdir(), "reg-pipes-")) });
  onTestFinished(() => rmSync(plan.dir, { recursive: true }));
  plan.add(new CommandTask({ name: "step", executor: new BashExecutor(), ...options }));
  return plan;
}

test("a gzip input counts by what it holds", async () => {
  const inputs = { packed: new GzipArtifact({ path: "it's $(packed).gz" }) };
  const plan = planOf({ inputs, outputs: { plain: "plain" }, command: "gzip -dc {{packed}} > {{plain}}" });
  const runWith = async (text, level) => {
    writeFileSync(join(plan.dir, "it's $(packed).gz"), gzipSync(text, { level }));
    return (await plan.run()).tasks.step.status;
  };
  expect(await runWith("one", 0)).toBe("completed");
  expect(await runWith("one", 9)).toBe("skipped");
  expect(await runWith("two", 9)).toBe("completed");
  expect(readFileSync(join(plan.dir, "plain"), "utf8")).toBe("two");
});

test.each(["echo text | gzip | head -c 15 > {{packed}}", ": > {{packed}}"])("%s fails its task", async (command) => {
  const plan = planOf({ outputs: { packed: new GzipArtifact({ path: "out.gz" }) }, command });
  await expect(plan.run()).rejects.toThrow("not a whole gzip file");
  expect(await plan.get("step").isComplete()).toBe(false);
});

test("a failure in the middle of a pipeline fails the task", async () => {
  const plan = planOf({ outputs: { out: "out" }, command: "(exit 7) | cat > {{out}}" });
  await expect(plan.run()).rejects.toMatchObject({ name: "TaskExecutionError", exitCode: 7 });
});
