import { expect, test } from "vitest";
import { project, statuses } from "../fixtures/project.js";
import { CommandTask, Plan } from "../index.js";

test.each([
  ["inputs: { i: src }", "MISSING_INPUT", '{ kind: folder, path: "src" }'],
  ["inputs: { i: { kind: folder, path: src/a } }", "MISSING_INPUT", "That is a file"],
  ["inputs: { i: src/*.txt }", "MISSING_INPUT", "not a pattern"],
  ["inputs: { i: ~/a }", "MISSING_INPUT", "does not expand ~"],
  ["outputs: { o: dist }", "MISSING_OUTPUT", '{ kind: folder, path: "dist" }'],
  ["outputs: { o: src/a/b }", "WRITE_FAILED", "a file is in the way"],
  ["function: ./steps.js:a", "INVALID_FIELD", "2:39: tasks.a.function: A task has a command or a function"],
  ["shell: bash", "INVALID_FIELD", 'Known fields: "command", "function", "kind", "id",'],
])("%s is explained", async (field, code, advice) => {
  const p = project({ "reg.yaml": `tasks:\n  a: { command: mkdir dist, ${field} }`, "src/a": "" });
  await expect(p.run()).rejects.toMatchObject({ code, message: expect.stringContaining(advice) });
});

test("a wrong argument is refused before anything runs", async () => {
  const p = project();
  const plan = new Plan({ dir: p.dir });
  const task = plan.add(new CommandTask({ name: "a", command: "touch ran" }));
  await expect(task.run({ force: "false" })).rejects.toMatchObject({ code: "INVALID_OPTION" });
  await expect(plan.run({ answers: ["yes"] })).rejects.toThrow("plan.run: answers");
  expect(() => plan.on("start")).toThrow("an event and a function");
  expect(() => plan.task(() => {})).toThrow("the options, then a function");
  expect(p.has("ran")).toBe(false);
});

test("a plan's functions may import another copy of the package", async () => {
  const copy = new URL("../../dist/index.js", import.meta.url);
  const p = project({
    "reg.yaml": "tasks:\n  a: { function: ./steps.mjs:a, outputs: { o: o } }\n  b: { command: 'true' }",
    "steps.mjs": `import { text } from "${copy}";
      export const a = async (task) => task.output("o").writeText(await task.interaction.ask(text({ key: "k", prompt: "?" })));`,
  });
  expect(await p.run({ answers: { k: "yes" } })).toEqual({ a: "completed", b: "completed" });
  expect(p.read("o")).toBe("yes");
  const other = await (await import(copy.href)).Plan.fromFile(p.path("reg.yaml"));
  expect(statuses(await other.run()).b).toBe("completed");
});
