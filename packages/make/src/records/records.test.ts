import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readdirSync, renameSync, statSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { project, statuses, WORDS } from "../fixtures/project.js";
import { Plan } from "../index.js";

const fixtures = join(import.meta.dirname, "../fixtures");
const one = (fields) => ({ "reg.yaml": `tasks:\n  a: { outputs: { out: out.txt }, ${fields} }\n` });
const records = (p) => readdirSync(p.path(".reg/make/outputs")).map((name) => `.reg/make/outputs/${name}`);
const reasons = async (plan) => Object.values((await plan.run({ dryRun: true })).tasks).map(({ reason }) => reason);

test("contents decide: a touched input reruns nothing, and an equal result stops the rerun there", async () => {
  const p = project(WORDS);
  await p.run();
  p.write("words.txt", WORDS["words.txt"]);
  expect(await p.run()).toEqual({ order: "skipped", tally: "skipped" });
  p.write("words.txt", "a\nb\nb\n");
  expect(await p.run()).toEqual({ order: "completed", tally: "skipped" });
});

test("an edit that keeps the size and the modification time is seen", async () => {
  const p = project(WORDS);
  utimesSync(p.path("words.txt"), 1_000, 1_000);
  await delay(30);
  await p.run();
  p.write("words.txt", "c\na\nb\n");
  utimesSync(p.path("words.txt"), 1_000, 1_000);
  expect(await p.run()).toEqual({ order: "completed", tally: "completed" });
});

test("an unchanged file is not read again", async () => {
  const p = project(WORDS);
  await delay(30);
  await p.run();
  // Only a run that trusts the stored digest can be misled by a wrong one.
  const cache = JSON.parse(p.read(".reg/make/digests.json"));
  cache.files.find(([name]) => name === "words.txt")[2] = "wrong";
  p.write(".reg/make/digests.json", JSON.stringify(cache));
  expect((await reasons(await p.load()))[0]).toBe('input "raw" changed');
  p.write(".reg/make/digests.json", "{");
  expect(await p.run()).toEqual({ order: "skipped", tally: "skipped" });
});

test("a variable or a command reruns only the task that has it, and is not stored", async () => {
  const p = project(WORDS);
  await p.run();
  expect(await reasons(await p.load({ variables: { top: 1 } }))).toEqual([
    "it is up to date",
    'variable "top" changed',
  ]);
  p.write("reg.yaml", WORDS["reg.yaml"].replace("sort {{", "sort -r {{").replace("retry: 2", "retry: 3"));
  expect(await reasons(await p.load())).toEqual(["its command or definition changed", 'input "words" may change']);
  for (const name of records(p)) expect(p.read(name)).not.toMatch(/uniq|sort /);
});

test("an input that is edited while its task runs counts as changed", async () => {
  const p = project({
    ...one('inputs: { i: in.txt }, command: "cp {{i}} {{out}}; echo new > {{i}}"'),
    "in.txt": "old",
  });
  await p.run();
  expect(await p.run()).toEqual({ a: "completed" });
  expect(await p.run()).toEqual({ a: "skipped" });
});

test("outputs that no task has started on are complete, and a task with none always runs", async () => {
  const p = project({ "reg.yaml": `${one("command: exit 1")["reg.yaml"]}  b: { command: "true" }`, "out.txt": "mine" });
  for (const _ of [1, 2]) expect(await p.run()).toEqual({ a: "skipped", b: "completed" });
  expect(p.has(".reg")).toBe(false);
});

test("a folder input covers names, contents and linked files, but not the task's own output", async () => {
  const p = project({
    ...one('inputs: { all: { kind: folder, path: . } }, command: "date +%N > {{out}}"'),
    "d/x": "1",
    "../far": "1",
  });
  symlinkSync("..", p.path("d/loop"));
  symlinkSync("../far", p.path("link"));
  await p.run();
  for (const change of [
    () => p.write("d/x", "2"),
    () => renameSync(p.path("d/x"), p.path("d/y")),
    () => p.write("../far", "2"),
  ]) {
    expect(await p.run()).toEqual({ a: "skipped" });
    change();
    expect(await p.run()).toEqual({ a: "completed" });
  }
});

test("a failed command's output is not complete, even under another task name, and is not built upon", async () => {
  const p = project(one('command: "echo half >> {{out}}; exit 3"'));
  await expect(p.run()).rejects.toMatchObject({ exitCode: 3 });
  p.write("reg.yaml", 'tasks:\n  b: { outputs: { out: out.txt }, command: "echo whole >> {{out}}" }');
  expect(await p.run()).toEqual({ b: "completed" });
  expect(p.read("out.txt")).toBe("whole\n");
  expect(p.read(`.reg/make/leftovers/${readdirSync(p.path(".reg/make/leftovers"))[0]}`)).toBe("half\n");
});

test("a file that the failed command did not touch stays where it is", async () => {
  const p = project({ ...one("command: exit 1"), "out.txt": "mine" });
  for (const _ of [1, 2]) await expect(p.run({ force: true })).rejects.toThrow("code 1");
  expect(p.read("out.txt")).toBe("mine");
});

test("a second process is refused while the first works, and takes over once that is killed", async () => {
  const p = project(one('command: "echo half > {{out}}; test -f go || sleep 30; echo rest >> {{out}}"'));
  const child = spawn(process.execPath, [join(fixtures, "run-plan.js"), p.path("reg.yaml")], { stdio: "inherit" });
  onTestFinished(() => void child.kill("SIGKILL"));
  await vi.waitFor(() => expect(p.read("out.txt")).toBe("half\n"), 15_000);
  const plan = await p.load();
  for (const act of [() => plan.run(), () => plan.reset()])
    await expect(act()).rejects.toMatchObject({ code: "TASK_BUSY" });
  child.kill("SIGKILL");
  await once(child, "exit");
  expect(await plan.get("a").isComplete()).toBe(false);
  p.write("go", "");
  expect(await p.run()).toEqual({ a: "completed" });
  expect(p.read("out.txt")).toBe("half\nrest\n");
}, 20_000);

test("a record that is cut short or malformed means a rerun", async () => {
  const p = project(one('command: "echo > {{out}}"'));
  await p.run();
  const [name] = records(p);
  const whole = p.read(name).trimEnd();
  const cuts = Array.from(whole, (_, length) => whole.slice(0, length));
  const task = (await p.load()).get("a");
  for (const text of [...cuts, "null", "[]", '{"format":1,"state":"succeeded"}']) {
    p.write(name, text);
    expect(await task.isComplete()).toBe(false);
  }
  expect(await p.run()).toEqual({ a: "completed" });
});

test("a newer record is refused and left as it is", async () => {
  const p = project(one('command: "echo > {{out}}"'));
  await p.run();
  p.write(records(p)[0], '{"format":2}');
  for (const force of [false, true]) await expect(p.run({ force })).rejects.toMatchObject({ code: "NEWER_FORMAT" });
  expect(p.read(records(p)[0])).toBe('{"format":2}');
});

test("a task whose start cannot be recorded does not start", async () => {
  const p = project({ ...one('command: "echo > {{out}}"'), ".reg": "a file" });
  await expect(p.run()).rejects.toMatchObject({ code: "RECORD_FAILED" });
  expect(p.has("out.txt")).toBe(false);
});

test("records of format 1 still count, in another folder", async () => {
  const p = project({ allowed: "" });
  cpSync(join(fixtures, "format-1"), p.dir, { recursive: true });
  cpSync(p.path("records"), p.path(".reg/make"), { recursive: true });
  const { mtimeMs } = statSync(p.path("done.txt"));
  expect(statuses(await (await Plan.fromFile(p.path("reg.yaml"))).run())).toEqual({
    done: "skipped",
    broken: "completed",
  });
  expect(statSync(p.path("done.txt")).mtimeMs).toBe(mtimeMs);
  p.write("pages/a.txt", "edited");
  expect(await p.run()).toEqual({ done: "completed", broken: "skipped" });
});
