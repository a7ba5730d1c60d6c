import fc from "fast-check";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { project, WORDS } from "../fixtures/project.js";
import { PlanError } from "../index.js";

const task = (...lines) => `tasks:\n  a:\n${lines.map((line) => `    ${line}\n`).join("")}`;

// ^ marks where the error must point.
test.each([
  ["INVALID_FIELD", 'Did you mean "tasks"', "^task: {}"],
  ["INVALID_FIELD", "Expected a plan", "^- a"],
  ["INVALID_FIELD", "1 or more", "concurrency: ^0\ntasks: {}"],
  ["INVALID_FIELD", "Expected a task", "tasks:\n  ^a: echo"],
  ["INVALID_FIELD", "needs a command", "tasks:\n  ^a: {}"],
  ["INVALID_FIELD", 'Did you mean "command"', task("^comand: x")],
  ["INVALID_FIELD", 'Did you mean "function"', task("^functon: x")],
  ["INVALID_FIELD", "Unknown field", task("command: x", "^__proto__: {}")],
  ["INVALID_FIELD", '"30s"', task("command: x", "timeout: ^soon")],
  ["INVALID_FIELD", "Missing. Expected a whole number", task("command: x", "^retry: { delay: 1s }")],
  ["INVALID_FIELD", 'Did you mean "path"', task("command: x", "inputs: { i: { ^pth: x } }")],
  ["INVALID_FIELD", "Expected a path", task("command: x", 'inputs: { i: ^"" }')],
  ["INVALID_FIELD", "Expected text, a number", task("command: x", "variables: { v: ^[1] }")],
  ["INVALID_FIELD", "Keep one", task("command: ^x", "runtime: { kind: command, command: y }")],
  ["UNKNOWN_KIND", 'Did you mean "shell"', task("command: x", "executor: ^shel")],
  ["UNKNOWN_KIND", '"command", "function"', task("kind: ^constructor")],
  ["UNKNOWN_KIND", '"terminal"', "interaction: { kind: ^mail }\ntasks: {}"],
  ["INCOMPATIBLE_RUNTIME", '"shell"', task("command: x", "executor: ^function")],
  [
    "UNKNOWN_PLACEHOLDER",
    'Did you mean "raw"',
    task("inputs: { raw: r }", "command: |", "  cat {{raw}}", "  cat ^{{rwa}}"),
  ],
  ["UNKNOWN_PLACEHOLDER", "no input", task('runtime: { kind: command, command: "\\t\\"é\\" ^{{toString}}" }')],
  ["UNKNOWN_PLACEHOLDER", "no variable", task("command: x", "outputs: { o: 'out/^{{v}}' }")],
  ["UNKNOWN_TASK", 'Known tasks: "a"', task("command: x", "needs: [^b]")],
  ["NAME_CLASH", "An input", task("command: x", "inputs: { f: a }", "outputs: { ^f: b }")],
  [
    "CYCLE",
    '"a" → "b" → "a"',
    `${task("command: x", "needs: ^b", "outputs: { o: o }")}  b: { command: x, inputs: { i: o } }`,
  ],
  [
    "DUPLICATE_OUTPUT",
    'Task "a" makes',
    `${task("command: x", "outputs: { o: o }")}  b: { command: x, outputs: { o: ^./o } }`,
  ],
  ["DUPLICATE_KEY", "twice", `${task("command: x")}  ^a: { command: y }`],
  ["MODULE_NOT_FOUND", "none.js", task("function: ^./none.js:x")],
  ["SYNTAX_ERROR", "in quotes", task("command: ^{{tool}}")],
  ["SYNTAX_ERROR", "in quotes", task("command: ^echo a: b")],
  ["SYNTAX_ERROR", "Markdown fence", "^```yaml\ntasks: {}\n```"],
  ["SYNTAX_ERROR", "no-break space", "^name:\u00a0a\ntasks: {}"],
  ["SYNTAX_ERROR", "starts with #", '^// mine\n{ "tasks": {} }'],
  ["SYNTAX_ERROR", "tab", "tasks:\n^\ta: {}"],
  ["SYNTAX_ERROR", "one document", "tasks: {}\n^---\ntasks: {}"],
  ["SYNTAX_ERROR", "No anchor", task("command: x", "inputs: { i: ^*.txt }")],
  ["ALIAS_BOMB", "its own anchor", "x-a: &a [^*a]"],
])("%s: %s", async (code, advice, marked) => {
  const p = project({ "reg.yaml": marked.replace("^", "") });
  const lines = marked.slice(0, marked.indexOf("^")).split("\n");
  const error = await p.load().catch((error) => error);
  expect(error).toBeInstanceOf(PlanError);
  expect(error.message).toContain(advice);
  expect(error).toMatchObject({ code, file: p.path("reg.yaml"), line: lines.length, column: lines.at(-1).length + 1 });
});

test("the mistakes of all tasks come in one error", async () => {
  const p = project({ "reg.yaml": `${task("comand: x")}  b: { command: x, retry: no }` });
  await expect(p.load()).rejects.toMatchObject({ issues: [{ line: 3 }, { line: 4 }] });
});

test.each([
  ["lists", (alias) => `[${Array(9).fill(alias)}]`],
  ["merges", (alias) => `{ <<: [${Array(9).fill(alias)}] }`],
])("an alias bomb of %s is refused", async (_, level) => {
  const levels = Array.from({ length: 25 }, (_, n) => `x-${n + 1}: &a${n + 1} ${level(`*a${n}`)}`);
  const p = project({ "reg.yaml": ["x-0: &a0 { a: b }", ...levels, "tasks: {}"].join("\n") });
  await expect(p.load()).rejects.toMatchObject({ code: "ALIAS_BOMB" });
});

test("files past a limit are refused", async () => {
  await expect(project({ "reg.yaml": "#".repeat(4.1 * 2 ** 20) }).load()).rejects.toMatchObject({ code: "TOO_LARGE" });
  await expect(project({ "reg.yaml": "[".repeat(99) + "]".repeat(99) }).load()).rejects.toMatchObject({
    code: "TOO_DEEP",
  });
  await expect(project().load()).rejects.toMatchObject({ code: "FILE_NOT_FOUND" });
});

test("an anchor may be used by hundreds of tasks, whose own fields win", async () => {
  const tasks = Array.from({ length: 300 }, (_, n) => `  ${300 - n}: { timeout: ${n + 1}, <<: *base }`);
  const plan = await project({
    "reg.yaml": ["x-base: &base { command: x, timeout: 1m }", "tasks:", ...tasks].join("\n"),
  }).load();
  expect(plan.tasks).toHaveLength(300);
  expect(plan.tasks[0].config).toMatchObject({ name: "300", command: "x", timeout: 1 });
});

const plain = task("outputs: { o: é.txt }", "command: |", "  echo a > {{o}}", "  echo b >> {{o}}");
test.each([
  ["a byte-order mark", `\uFEFF${plain}`],
  ["fields left empty", `variables:\n${plain}    inputs:\n`],
  ["CRLF", plain.replaceAll("\n", "\r\n")],
  ["UTF-16", Buffer.from(`\uFEFF${plain}`, "utf16le")],
  [
    "JSON with tabs",
    JSON.stringify(
      { $schema: "s", tasks: { a: { outputs: { o: "é.txt" }, command: "echo a > {{o}}\necho b >> {{o}}\n" } } },
      null,
      "\t",
    ),
  ],
])("a file with %s is the same plan", async (_, saved) => {
  const p = project({ "reg.yaml": plain });
  await p.run();
  p.write("reg.yaml", saved);
  expect(await p.run()).toEqual({ a: "skipped" });
});

test("values arrive as they were typed, under any name", async () => {
  const p = project({
    "reg.yaml": `variables: { __proto__: 1.10, constructor: 007, n: 3 }
tasks:
  __proto__: { outputs: { toString: "-{{n}}" }, command: "echo {{__proto__}} {{constructor}} | tee {{toString}} > 2024" }
  b: { inputs: { __proto__: 2024 }, command: true }`,
  });
  expect(Object.keys((await (await p.load()).run()).tasks)).toEqual(["__proto__", "b"]);
  expect(p.read("-3")).toBe("1.10 007\n");
});

test("given variables win over a task's own, and a misspelt one is refused", async () => {
  const p = project({ "reg.yaml": task("variables: { top: 1 }", "command: x") });
  expect((await p.load({ variables: { top: "2" } })).get("a").variables.top).toBe("2");
  await expect(p.load({ variables: { tpo: 2 } })).rejects.toThrow('Did you mean "top"');
});

test("a function is imported from beside the plan", async () => {
  const p = project({
    "reg.yaml": task("function: ./steps.mjs:report", "outputs: { o: { kind: json, path: o.json } }"),
    "steps.mjs": "export const report = (task) => task.outputs.o.write([task.kind]);",
  });
  await p.run();
  expect(JSON.parse(p.read("o.json"))).toEqual(["function"]);
});

test("any damage to a plan gives a plan or an error with a place", async () => {
  const p = project();
  const source = WORDS["reg.yaml"];
  const pieces = fc.oneof(
    fc.constantFrom(..."{}[]:,&*!|>'\"#-?\n\t ", "{{", "<<: "),
    fc.jsonValue().map((value) => stringify(value)),
  );
  const property = fc.asyncProperty(fc.nat(source.length), fc.nat(12), pieces, async (at, cut, piece) => {
    p.write("reg.yaml", source.slice(0, at) + piece + source.slice(at + cut));
    await p.load().catch((error) => {
      expect(error).toBeInstanceOf(PlanError);
      expect(error.message).toMatch(/reg\.yaml:[1-9]\d*:[1-9]\d*: /);
    });
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
