import { readdirSync, readFileSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { census } from "../fixtures/command.js";
import { folder, GO, PYTHON } from "../fixtures/folder.js";

const run = (args, options) => census(["--state", folder(), ...args], options);

test("judges by content with the pretrained model, and lists what it skips", async () => {
  const dir = folder({ "lies.go": PYTHON, "src/main": GO, empty: "", "logo.png": Buffer.from([137, 80, 0, 0, 1]) });
  symlinkSync(dir, join(dir, "loop"));
  writeFileSync(join(dir, "huge"), PYTHON.repeat(200));
  truncateSync(join(dir, "huge"), 3e9);

  const { stdout, stderr } = await run([], { cwd: dir });
  expect(stderr).toBe("");
  expect(stdout.split("\n")).toEqual([
    `Languages in ${dir}`,
    "",
    "Language  Files   Share    Size",
    "Python        2   50.0%  3.0 GB",
    "Go            1   25.0%    90 B",
    "Unknown       1   25.0%     0 B",
    "Total         4  100.0%  3.0 GB",
    "",
    "Skipped:",
    "  logo.png (binary)",
    "  loop (symbolic link)",
  ]);
});

test("a trained model takes the pretrained one's place, and the plugin is then not imported", async () => {
  const model = join(folder(), "model");
  await census([
    folder({ "a.py": PYTHON, "b.GO": GO, "c.zig": "const std = @import();", README: GO }),
    "--train",
    model,
  ]);
  expect(readdirSync(model)).toEqual(expect.arrayContaining(["config.json", "counts.json"]));

  const dir = folder({ one: "def f(path):\n    return None", two: "const x = @import();" });
  const env = { NODE_OPTIONS: `--import=${new URL("../fixtures/log-imports.js", import.meta.url)}` };
  const trained = await run([dir, "--format", "json", "--model", model], { env });
  expect(JSON.parse(trained.stdout).files.map(({ language }) => language)).toEqual(["Python", ".zig"]);
  expect(trained.stderr).not.toContain("guesslang");
  expect((await run([dir], { env })).stderr).toContain("guesslang");

  writeFileSync(join(model, "counts.json"), "[[");
  expect((await run([dir, "--model", model])).stderr).toContain("Train the model again");
});

test("counts neither its own report nor its own progress", async () => {
  const cwd = folder({ "a.py": PYTHON, "report.md": "An older report, long enough to be judged." });
  await census(["--state", "state", "--out", "report.md"], { cwd });
  const { stdout } = await census(["--state", "state", "--format", "json"], { cwd });
  expect(JSON.parse(stdout)).toMatchObject({ files: [{ path: "a.py" }, { path: "report.md" }], skipped: [] });
  expect(readFileSync(join(cwd, "report.md"), "utf8")).toMatch(/^Total +1 /m);
});

test.each([
  [["--format", "markdwon"], 2, 'Did you mean "markdown"?'],
  [["--colour"], 2, "--colour"],
  [["--out="], 2, "--out needs a value"],
  [["missing\x1b[2J"], 2, "missing\\u001b[2J"],
  [["a.py"], 2, "is not a folder"],
  [[".", ".."], 2, "Name one folder"],
  [["--train", "m", "--out", "r"], 2, "--train does not go with --out"],
  [["--train", "m"], 1, "at least two languages"],
  [["--model", "."], 1, "config.json"],
  [["--model", "typo"], 1, 'Did you mean "guesslang"?'],
])("%j gets a message and no stack", async (args, exitCode, message) => {
  const cwd = folder({ "a.py": PYTHON, "typo/config.json": '{"model_type":"guessland"}', ".gitignore": "typo" });
  const result = await run(args, { cwd });
  expect(result).toMatchObject({ exitCode, stdout: "", stderr: expect.stringContaining(message) });
  expect(result.stderr).not.toMatch(/^\s+at /m);
});
