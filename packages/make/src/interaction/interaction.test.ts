import { dirname, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { register } from "@reg/core";
import { createEngine, memory, pause, task, workflow } from "@reg/flow";
import { expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { Interaction } from "./interaction.js";
import { confirm, file, select, text } from "./questions.js";
import { Transport } from "./transport.js";

const here = fileURLToPath(import.meta.url);
const common = { key: "k", prompt: "Well?" };
const nobody = { ask: async () => undefined };
const ask = (question, answers?) => new Interaction({ task: "t", transport: nobody, answers }).ask(question);
const formats = select({ ...common, choices: ["csv", "json", "2"] });

test.each([
  [confirm(common), " Yes", true],
  [confirm({ ...common, default: true }), "false", false],
  [confirm({ ...common, default: true }), false, false],
  [text({ ...common, default: "x" }), "", ""],
  [formats, 2, "2"],
  [file(common), relative(".", here), here],
  [file({ ...common, mustExist: false }), `${here}.new`, `${here}.new`],
])("converts a given answer (%#)", async (question, k, expected) => {
  expect(await ask(question, { k })).toBe(expected);
});

test.each([
  [confirm(common), "maybe", /neither yes nor no/],
  [text({ ...common, validate: () => "Too short." }), "a", /Too short/],
  [text(common), {}, /Expected text/],
  [formats, "jsno", /Did you mean "json"/],
  [file(common), `${here}/x`, /There is no file/],
  [file(common), dirname(here), /is a folder/],
])("refuses a wrong answer, and names the question (%#)", async (question, k, problem) => {
  const error = await ask(question, { k }).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: "INVALID_ANSWER", name: "NonRetryableError" });
  expect(error.message).toMatch(problem);
  expect(error.message).toContain('question "k" of task "t"');
});

test("takes the task's answer, then the key's, then the default, then fails", async () => {
  const question = text({ ...common, default: "default" });
  expect(await ask(question, { k: "key", "t.k": "task" })).toBe("task");
  expect(await ask(question, { k: "key", "other.k": "task" })).toBe("key");
  expect(await ask(question)).toBe("default");
  await expect(ask(text({ ...common, key: "toString" }), { tostrin: "x" })).rejects.toMatchObject({
    code: "NO_ANSWER",
    message: expect.stringMatching(/"toString".*"tostrin"/),
  });
});

test.each([
  () => confirm({ ...common, default: "yes" }),
  () => confirm({ ...common, defualt: true }),
  () => text({ prompt: "No key?" }),
  () => select({ ...common, choices: [] }),
  () => select({ ...common, choices: ["a"], default: "b" }),
  () => new Interaction({ task: "t", answers: new Map() }),
])("refuses bad options (%#)", (make) => {
  expect(make).toThrow(expect.objectContaining({ code: expect.stringMatching(/_OPTION$/) }));
});

test("a subclass is a kind of transport", async () => {
  @register("echo")
  class _Echo extends Transport.withConfig({ prefix: z.string() }) {
    async ask(question, context) {
      return `${this.config.prefix} ${context.task} ${question.prompt}`;
    }
  }
  const via = (transport) => new Interaction({ task: "t", transport }).ask(text(common));
  expect(await via({ kind: "echo", prefix: ">" })).toBe("> t Well?");
  await expect(via("termnal")).rejects.toThrow(/Did you mean "terminal"/);
  await expect(via("pause")).rejects.toMatchObject({ code: "NEEDS_ENGINE" });
});

async function engineOn(backend, flow) {
  const engine = await createEngine({ workflows: [flow], backend });
  onTestFinished(() => engine.close());
  return engine;
}

const pausedAt = (run, name) =>
  vi.waitFor(async () => expect((await run.inspect()).waitingFor).toContain(name), { timeout: 10_000 });

test("a task that another engine takes up does not ask again", async () => {
  const transport = { ask: vi.fn().mockResolvedValueOnce("first").mockResolvedValue("second") };
  const step = task(
    async () => [await new Interaction({ task: "t", transport }).ask(text(common)), await pause("on")],
    {
      name: "step",
    },
  );
  const flow = workflow(() => step(), { name: "flow" });
  const backend = memory();
  const first = await engineOn(backend, flow);
  const run = await first.start(flow);
  await pausedAt(run, "on");
  await first.close({ grace: 0 });

  const again = await (await engineOn(backend, flow)).getRun(run.id);
  await again.resume("on", 1);
  expect(await again.result()).toEqual(["first", 1]);
  expect(transport.ask).toHaveBeenCalledTimes(1);
});

test("a pause outlives its engine, and a wrong answer", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const step = task(() => new Interaction({ task: "t", transport: "pause" }).ask(confirm(common)), { name: "step" });
  const flow = workflow(() => step(), { name: "flow" });
  const backend = memory();
  const first = await engineOn(backend, flow);
  const run = await first.start(flow);
  await pausedAt(run, "t.k");
  expect(await run.state()).toBe("paused");
  await first.close({ grace: 0 });

  const again = await (await engineOn(backend, flow)).getRun(run.id);
  await again.resume("t.k", "maybe");
  await again.resume("t.k", "no");
  expect(await again.result()).toBe(false);
  expect(warn).toHaveBeenCalledWith(expect.stringContaining("maybe"), expect.anything());
});
