import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test, vi } from "vitest";
import { census } from "../fixtures/command.js";
import { folder } from "../fixtures/folder.js";

const texts = Array.from({ length: 60 }, (_, index) => `py ${index + 10}`);
const HALF_WAY = "py 45";

function setUp() {
  const dir = folder(Object.fromEntries(texts.map((text) => [text.slice(3), text])));
  const model = folder({ "config.json": '{ "model_type": "probe" }' });
  const state = folder();
  /** Starts the program. `judged()` gives the texts that this process showed to the model. */
  function start({ action = "", args = [], on = dir } = {}) {
    const log = join(folder({ log: "" }), "log");
    const child = census([on, "--model", model, "--state", state, "--format", "json", ...args], {
      cwd: fileURLToPath(new URL("../fixtures/probe", import.meta.url)),
      env: { PROBE_LOG: log, PROBE_AT: action ? HALF_WAY : "never", PROBE_ACTION: action },
    });
    return { child, judged: () => readFileSync(log, "utf8").split("\n").filter(Boolean).sort() };
  }
  async function run(options) {
    const { child, judged } = start(options);
    return { ...(await child), judged: judged() };
  }
  return { dir, model, start, run };
}

const counts = (json) => Object.fromEntries(JSON.parse(json).languages.map(({ language, files }) => [language, files]));

test("killed half-way it goes on where it stopped, and once finished it starts afresh", async () => {
  const { run } = setUp();
  const killed = await run({ action: "SIGKILL" });
  expect(killed).toMatchObject({ signal: "SIGKILL", stdout: "" });

  const resumed = await run();
  expect(resumed.stderr).toBe("Going on with the unfinished census of this folder.");
  expect(counts(resumed.stdout)).toEqual({ Python: 60 });
  expect(resumed.judged).toContain(HALF_WAY);
  // Only the files in flight at the kill, eight at most, are judged twice.
  expect(resumed.judged.filter((text) => killed.judged.includes(text)).length).toBeLessThanOrEqual(8);

  expect(await run()).toMatchObject({ stdout: resumed.stdout, stderr: "", judged: texts });
});

test("Ctrl-C says how to go on", async () => {
  const { run } = setUp();
  expect(await run({ action: "SIGINT" })).toMatchObject({ exitCode: 130, stderr: expect.stringContaining("go on") });
  const resumed = await run();
  expect(counts(resumed.stdout)).toEqual({ Python: 60 });
  expect(resumed.judged).not.toContain("py 10");
});

test("a restart reports the folder as it is now, with the options given now", async () => {
  const { dir, run } = setUp();
  await run({ action: "SIGKILL" });
  writeFileSync(join(dir, "10"), "go 10");
  writeFileSync(join(dir, "new"), "rs 0");
  rmSync(join(dir, "11"));
  rmSync(join(dir, "69"));

  const out = join(folder(), "report.json");
  const resumed = await run({ args: ["--out", out] });
  const report = readFileSync(out, "utf8");
  expect(counts(report)).toEqual({ Python: 57, Go: 1, Rust: 1 });
  expect(JSON.parse(report).skipped).toEqual([]);
  expect(resumed.judged).not.toContain("py 12");
});

test("a changed model keeps none of the old one's verdicts", async () => {
  const { model, run } = setUp();
  await run({ action: "SIGKILL" });
  writeFileSync(join(model, "weights.bin"), "retrained");
  expect(await run()).toMatchObject({ exitCode: 0, judged: texts });
});

test("a census of another folder leaves the unfinished one alone", async () => {
  const { run } = setUp();
  await run({ action: "SIGKILL" });
  expect(await run({ on: folder({ a: "go 1" }) })).toMatchObject({ exitCode: 0, judged: ["go 1"] });
  expect((await run()).judged).not.toContain("py 10");
});

test("a failed report write is rolled back, and the verdicts are kept", async () => {
  const { run } = setUp();
  const reports = folder();
  const out = join(reports, "taken");
  mkdirSync(out);
  const failed = await run({ args: ["--out", out] });
  expect(failed).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining(`Could not write the report to ${out}`),
  });
  expect(failed.stderr).not.toContain("Going on");
  expect(readdirSync(reports)).toEqual(["taken"]);

  const mended = await run();
  expect(counts(mended.stdout)).toEqual({ Python: 60 });
  expect(mended.judged).toEqual([]);
});

test("a broken model fails the run instead of skipping the file", async () => {
  expect(await setUp().run({ action: "throw" })).toMatchObject({
    exitCode: 1,
    stdout: "",
    stderr: expect.stringContaining("the model broke"),
  });
});

test("runs that start together each write their own report", async () => {
  const { run } = setUp();
  const outs = ["a", "b", "c"].map((name) => join(folder(), name));
  const results = await Promise.all(outs.map((out) => run({ args: ["--out", out] })));
  expect(results).toMatchObject(outs.map(() => ({ exitCode: 0 })));
  for (const out of outs) expect(counts(readFileSync(out, "utf8"))).toEqual({ Python: 60 });
});

test("a second run waits for the first, and takes over when that is killed", async () => {
  const { start } = setUp();
  const first = start({ action: "hang" });
  await vi.waitFor(() => expect(first.judged()).toEqual(texts), 60_000);
  const second = start();
  await new Promise((resolve) => second.child.stderr.once("data", resolve));
  expect(second.judged()).toEqual([]);

  first.child.kill("SIGKILL");
  expect(counts((await second.child).stdout)).toEqual({ Python: 60 });
  expect(second.judged()).toContain(HALF_WAY);
  expect(second.judged()).not.toContain("py 10");
});
