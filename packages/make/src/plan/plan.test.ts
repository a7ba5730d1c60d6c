import { spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { project, statuses, WORDS } from "../fixtures/project.js";
import { CommandTask, confirm, FunctionTask, JsonArtifact, Plan, TaskExecutionError } from "../index.js";

const fail = () => Promise.reject(new Error("no"));

test("a plan runs in order, then skips, and says so in events", async () => {
  const p = project(WORDS);
  const plan = await p.load();
  const seen = [];
  for (const name of ["start", "skip", "complete"]) plan.on(name, ({ task }) => seen.push(`${name} ${task.name}`));
  await plan.run();
  await plan.run();
  expect(seen).toEqual(["start order", "complete order", "start tally", "complete tally", "skip order", "skip tally"]);
  expect(p.read("out/counts.txt")).toBe("a\nb\n");
  expect(plan.get("order")).toMatchObject({ kind: "command", runs: [{ status: "completed" }] });
});

test("targets, force and dryRun", async () => {
  const p = project(WORDS);
  expect(await p.run({ dryRun: true })).toEqual({ order: "would-run", tally: "would-run" });
  expect([p.has("out"), p.has(".reg")]).toEqual([false, false]);
  expect(await p.run({ targets: ["./out/sorted.txt"] })).toEqual({ order: "completed" });
  expect(await p.run({ targets: ["tally"], force: true })).toEqual({ order: "completed", tally: "completed" });
  await expect(p.run({ targets: ["taly"] })).rejects.toThrow('Did you mean "tally"');
  await expect(p.run({ concurrency: 0 })).rejects.toMatchObject({ code: "INVALID_OPTION" });
});

test("any plan runs each task once, after those it needs and within its concurrency", async () => {
  const edges = fc.array(fc.tuple(fc.nat(7), fc.nat(7)).filter(([a, b]) => a < b));
  const names = fc.shuffledSubarray([0, 1, 2, 3, 4, 5, 6, 7], { minLength: 8 });
  const property = fc.asyncProperty(edges, names, fc.integer({ min: 1, max: 4 }), async (edges, names, concurrency) => {
    const plan = new Plan({ concurrency });
    const needsOf = (n) => edges.filter(([, b]) => b === n).map(([a]) => a);
    const done = [];
    let running = 0;
    for (const n of names) {
      plan.task({ name: `t${n}`, needs: needsOf(n).map((a) => `t${a}`) }, async () => {
        const ready = names.filter((m) => !done.includes(m) && needsOf(m).every((a) => done.includes(a)));
        expect(concurrency === 1 ? ready.slice(0, 1) : ready).toContain(n);
        expect(++running).toBeLessThanOrEqual(concurrency);
        await new Promise(setImmediate);
        running--;
        done.push(n);
      });
    }
    await plan.run();
    expect(done.toSorted()).toEqual(names.toSorted());
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test("independent tasks do run together", async () => {
  const plan = new Plan();
  let arrived = 0;
  for (const name of ["a", "b"]) plan.task({ name }, () => ++arrived && vi.waitFor(() => expect(arrived).toBe(2)));
  expect((await plan.run({ concurrency: 2 })).ok).toBe(true);
});

test("a task follows the maker of a folder that holds its input, and the makers of what its folder holds", () => {
  const plan = new Plan();
  plan.task({ name: "pack", inputs: { all: { kind: "folder", path: "site" } } }, fail);
  plan.task({ name: "page", inputs: { css: "css/a.css" }, outputs: { page: "site/x/a.html" } }, fail);
  plan.task({ name: "style", outputs: { css: { kind: "folder", path: "css" } } }, fail);
  expect(plan.order().map(({ name }) => name)).toEqual(["style", "page", "pack"]);
});

describe("failure", () => {
  test("stops the run, unless keepGoing", async () => {
    const plan = new Plan();
    plan.task({ name: "a" }, fail);
    plan.task({ name: "b", needs: "a" }, fail);
    plan.task({ name: "c" }, () => {});
    const ends = [];
    plan.on("end", (result) => ends.push(statuses(result)));
    await expect(plan.run()).rejects.toThrow("no");
    expect(await plan.run({ keepGoing: true })).toMatchObject({
      ok: false,
      tasks: { a: { error: { message: "no" } } },
    });
    expect(ends).toEqual([
      { a: "failed", b: "blocked", c: "not-run" },
      { a: "failed", b: "blocked", c: "completed" },
    ]);
  });

  test("of a command has its code and stderr, and is retried", async () => {
    const plan = new Plan({ dir: project().dir });
    plan.add(
      new CommandTask({ name: "a", command: "printf 'bad\\033[2J' >&2; exit 7", retry: { times: 1, delay: 1 } }),
    );
    const seen = [];
    plan.on("start", ({ attempt }) => seen.push(attempt));
    plan.on("output", ({ stream }) => seen.push(stream));
    plan.on("fail", () => seen.push("fail"));
    const error = await plan.run().catch((error) => error);
    expect(error).toBeInstanceOf(TaskExecutionError);
    expect(error).toMatchObject({ task: "a", exitCode: 7, stderr: "bad\x1b[2J" });
    expect(error.message).toContain("bad\\u001b[2J");
    expect(seen).toEqual([1, "stderr", 2, "stderr", "fail"]);
  });

  test.each([
    ["MISSING_INPUT", { inputs: { a: "none.txt" } }, () => {}],
    ["MISSING_OUTPUT", { outputs: { a: "none.txt" } }, () => {}],
    ["INVALID_JSON", { outputs: { a: { kind: "json", path: "a.json" } } }, (task) => task.output("a").writeText("{")],
    ["WRONG_KIND", { outputs: { a: "a.txt" } }, (task) => task.output("a", JsonArtifact)],
  ])("%s", async (code, options, body) => {
    const task = new Plan({ dir: project().dir }).task({ name: "a", ...options }, body);
    await expect(task.run()).rejects.toMatchObject({ code });
    expect(await task.isComplete()).toBe(false);
  });

  test("by timeout waits for the work to end, and does not count what it returns", async () => {
    const plan = new Plan({ dir: project().dir });
    const seen = [];
    const options = { name: "a", outputs: { out: "a.txt" }, timeout: 400, retry: { times: 1, delay: 0 } };
    const task = plan.task(options, async ({ signal, outputs }) => {
      seen.push("start");
      await delay(9_000, null, { signal }).catch(() => delay(30));
      await outputs.out.writeText("half");
      seen.push("end");
    });
    await expect(plan.run()).rejects.toMatchObject({ code: "TIMEOUT" });
    expect(seen).toEqual(["start", "end", "start", "end"]);
    expect(await task.isComplete()).toBe(false);
  });

  test.each(["sleep 30", "exit 1"])("a signal stops `%s` and its retries, even with keepGoing", async (command) => {
    const plan = new Plan({ dir: project().dir });
    plan.add(new CommandTask({ name: "a", command, retry: { times: 5, delay: "1m" } }));
    const later = plan.task({ name: "b" }, () => {});
    await expect(plan.run({ signal: AbortSignal.timeout(300), keepGoing: true })).rejects.toMatchObject({
      code: "CANCELLED",
    });
    expect(later.runs).toEqual([]);
  });
});

describe("function tasks", () => {
  test("a static method keeps its class, and gets the run's answers", async () => {
    const p = project({ "data.txt": "\uFEFFdata" });
    const plan = new Plan({ dir: p.dir });
    class Steps {
      static mark = "!";
      @FunctionTask.task(plan, { inputs: { data: "data.txt" }, outputs: { report: "new/report.txt" } })
      static async report(task) {
        const go = await task.interaction.ask(confirm({ key: "go", prompt: "Write it?" }));
        await task.output("report").writeText(`${await task.input("data").readText()} ${go}${this.mark}`);
      }
    }
    expect(statuses(await plan.run({ answers: { go: "yes" } }))).toEqual({ report: "completed" });
    expect(p.read("new/report.txt")).toBe(`data true${Steps.mark}`);
  });

  test("an edited function runs again", async () => {
    const { dir } = project();
    const run = async (body) => (await new Plan({ dir }).task({ name: "a", outputs: { o: "o" } }, body).run()).status;
    const first = ({ outputs }) => outputs.o.writeText("1");
    expect([await run(first), await run(first)]).toEqual(["completed", "skipped"]);
    expect(await run(({ outputs }) => outputs.o.writeText("2"))).toBe("completed");
  });
});

describe("reset", () => {
  test("deletes the outputs of the targets alone, or of all", async () => {
    const p = project(WORDS);
    const plan = await p.load();
    await plan.run();
    expect(await plan.reset({ targets: ["tally"] })).toEqual([p.path("out/counts.txt")]);
    expect(await plan.reset()).toEqual([p.path("out/sorted.txt")]);
    expect([p.has("out/sorted.txt"), p.has("words.txt")]).toEqual([false, true]);
  });

  test.each([".", "..", "../other", "link/keep", "src", ".reg", "reg.yaml"])(
    "refuses %s, and deletes nothing",
    async (path) => {
      const p = project({
        "reg.yaml": `tasks:\n  a: { command: x, outputs: { o: o } }\n  b: { command: x, inputs: { i: src/i }, outputs: { o: { kind: folder, path: "${path}" } } }`,
        o: "",
        "src/i": "",
        "../other/keep": "",
      });
      symlinkSync("../other", p.path("link"));
      await expect((await p.load()).reset()).rejects.toMatchObject({ code: "UNSAFE_RESET" });
      expect(["o", "src/i", "../other/keep", "reg.yaml"].every(p.has)).toBe(true);
    },
  );

  test("deletes a link, and not what it leads to", async () => {
    const p = project({ "../other/keep": "" });
    symlinkSync("../other", p.path("link"));
    await new Plan({ dir: p.dir }).task({ name: "a", outputs: { o: { kind: "folder", path: "link" } } }, fail).reset();
    expect([p.has("link"), p.has("../other/keep")]).toEqual([false, true]);
  });
});

test("a signal during a retry wait leaves nothing to keep the process alive", async () => {
  const script = `const { Plan } = await import("${new URL("../../dist/index.js", import.meta.url)}");
    const plan = new Plan({ concurrency: 12 });
    const stop = new AbortController();
    const fail = () => { setTimeout(() => stop.abort(), 100); throw new Error("no"); };
    for (let n = 0; n < 12; n++) plan.task({ name: "t" + n, retry: { times: 1, delay: "1h" } }, fail);
    plan.on("fail", ({ error }) => console.log(error.code));
    await plan.run({ signal: stop.signal }).catch(({ code }) => console.log("run", code));`;
  const options = { cwd: project().dir, timeout: 30_000, encoding: "utf8" };
  expect(spawnSync(process.execPath, ["--input-type=module", "-e", script], options)).toMatchObject({
    status: 0,
    stdout: `${"CANCELLED\n".repeat(12)}run CANCELLED\n`,
    stderr: "",
  });
});
