import { describe, expect, test } from "vitest";
import { createApp, eventually } from "../fixtures/app.js";

describe.each(["the backend", "a server"])("on %s", (where) => {
  async function setUp() {
    const app = createApp();
    const server = where === "a server" ? await app.serve() : undefined;
    const [flags, env] = server ? [["--url", server.url], { REG_TOKEN: server.token }] : [[], {}];
    return {
      ...app,
      reg: (line, options) =>
        app.reg(["workflow", ...(Array.isArray(line) ? line : line.split(" ")), ...flags], { env, ...options }),
      json: (line) => app.json(["workflow", line, ...flags].join(" "), { env }),
      paste: (text) => app.shell(/reg workflow .*/.exec(text)[0], { env }),
    };
  }

  test("list, run, runs and prune", async () => {
    const { reg, json } = await setUp();
    const { stdout: listed } = await reg("list");
    expect(listed).toMatch(/^quote +\{ carrier, note\? \}$/m);
    expect(listed).toMatch(/^leap +0 0 29 2 \* \(UTC\)$/m);
    expect(await reg('run quote {"carrier":"post"} --id q')).toMatchObject({
      exitCode: 0,
      stdout: '{\n  "price": 4\n}',
      stderr: "",
    });
    expect(await json("run echo -5 --id e")).toEqual({ id: "e", workflow: "echo", state: "completed", output: -5 });
    expect((await reg("runs --workflow quote")).stdout).toMatch(/^WORKFLOW.*\nquote +q +completed .* ago$/);
    const { runs, cursor } = await json("runs --state completed,failed --limit 1");
    expect(runs).toMatchObject([{ id: "e" }]);
    expect((await json(`runs --cursor ${cursor}`)).runs).toMatchObject([{ id: "q" }]);
    expect((await reg("prune --older-than 0s")).stdout).toBe("Pruned 2 runs.");
  });

  test("a failed run exits with 1, shows why, and the command that it prints retries it", async () => {
    const { reg, write, paste } = await setUp();
    const id = "it's $(a) b";
    const failed = await reg(["run", "delivery", '"The carrier is down"', "--id", id]);
    expect(failed).toMatchObject({ exitCode: 1, stdout: "" });
    expect(failed.stderr).toContain(
      "“ship” failed after 3 attempts\n  Error: The carrier is down\n  Caused by Error: socket hang up",
    );
    const status = await reg(["status", "delivery", id]);
    expect(status.stdout).toMatch(/^ship +failed +3 .*\n {2}attempt 1 +failed .*ms +Error: The carrier is down$/m);
    expect(status.exitCode).toBe(0);
    write({ "carrier-up": "" });
    expect(await paste(status.stdout)).toMatchObject({
      exitCode: 0,
      stdout: expect.stringMatching(/completed\n"shipped"$/),
    });
  });

  test("a cancelling run says how to terminate it, and that ends it while its compensation hangs", async () => {
    const { reg, json, paste } = await setUp();
    const shows = (text) => async () => (await reg("status checkout c --json")).stdout.includes(text);
    const running = reg("run checkout --id c");
    await eventually(shows('"pack"')).toBe(true);
    await reg("cancel checkout c");
    await eventually(shows('"compensate"')).toBe(true);
    const { stdout } = await reg("status checkout c");
    expect(stdout).toContain("To end it now and undo nothing: reg workflow terminate checkout c");
    expect(await paste(stdout)).toMatchObject({ exitCode: 0, stdout: "checkout c  cancelled" });
    expect((await running).exitCode).toBe(1);
    expect(await json("terminate checkout c")).toMatchObject({
      id: "c",
      state: "cancelled",
      error: { message: expect.stringContaining("terminated") },
    });
  });

  test("terminate leaves a run that has ended, and refuses one that is not there", async () => {
    const { reg } = await setUp();
    await reg("run echo 1 --id e");
    expect(await reg("terminate echo e")).toMatchObject({
      exitCode: 0,
      stdout: "echo e  completed\n1",
      stderr: "The run had ended already, so there was nothing to terminate.",
    });
    expect(await reg("terminate echo none")).toMatchObject({ exitCode: 2, stdout: "" });
  });

  test("a paused run says how to answer it, and goes on when that is done", async () => {
    const { reg, json } = await setUp();
    const running = reg("run approval --id a --json");
    await eventually(() => running.seen.stderr).toContain(
      "To answer: reg workflow resume approval a approved '<json>'",
    );
    expect((await json("status approval a")).waitingFor).toEqual(["approved"]);
    expect(await reg("resume approval a approved 1")).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("expected boolean"),
    });
    expect(await json("resume approval a approved true")).toMatchObject({
      state: "completed",
      output: { approved: true },
    });
    expect(JSON.parse((await running).stdout).output).toEqual({ approved: true });
  });

  test.each(["SIGINT", "SIGTERM"])(
    "%s leaves the run, and the command that it prints goes on with it",
    async (signal) => {
      const { reg, json, write, read, paste } = await setUp();
      const running = reg("run checkout --id c");
      await eventually(async () => (await reg("status checkout c")).stdout).toContain("“pack” is running");
      running.kill(signal);
      const { exitCode, stderr } = await running;
      expect(exitCode).toBe(signal === "SIGINT" ? 130 : 143);
      write({ packed: "" });
      expect((await paste(stderr)).exitCode).toBe(0);
      expect((await json("status checkout c")).output).toEqual(["B4", "box"]);
      expect(read("calls.log").match(/reserve/g)).toHaveLength(1);
    },
  );

  test("mistakes exit with 2, and start nothing", async () => {
    const { reg, json } = await setUp();
    const mistakes = {
      "run qoute": 'Did you mean "quote"?',
      "run quote {}": "carrier: Invalid input",
      "run echo hello": "single quotes",
      "run echo @none.json": '"none.json" does not exist',
      "status echo none": 'no run "none"',
      "runs --state done": "among pending",
    };
    for (const [line, message] of Object.entries(mistakes)) {
      expect(await reg(line)).toMatchObject({ exitCode: 2, stdout: "", stderr: expect.stringContaining(message) });
    }
    const none = await reg("runs --json --workflow qoute");
    expect(none).toMatchObject({ exitCode: 0, stderr: expect.stringContaining('Did you mean "quote"?') });
    expect((await json("runs")).runs).toEqual([]);
  });
});

test("input comes from a file or a pipe, however it was saved", async () => {
  const { json, reg, write, shell } = createApp();
  write({ "in put.json": Buffer.from('\ufeff{"name":\r\n"Zoë"}\r\n', "utf16le") });
  expect(JSON.parse((await reg(["workflow", "run", "echo", "@in put.json"])).stdout)).toEqual({ name: "Zoë" });
  expect((await json("workflow run echo -", { input: "[1]\n" })).output).toEqual([1]);
  expect((await reg("workflow run echo -", { input: "" })).stderr).toContain("Standard input is empty");
  expect((await shell("yes | reg workflow run echo -")).stderr).toContain("over 32 MB");
});

test("a large output arrives whole, and a reader that leaves early is no error", async () => {
  const { reg, write, shell } = createApp();
  const text = "x".repeat(3_000_000);
  write({ "large.json": JSON.stringify(text) });
  expect((await reg("workflow run echo @large.json --id l")).stdout === text).toBe(true);
  expect(await shell("reg workflow run echo --id l | head -c 1")).toMatchObject({ stdout: "x", stderr: "" });
});

test("looking at a detached run does not execute it", async () => {
  const { reg, json } = createApp();
  const { stdout: id } = await reg("workflow run echo 1 --detach");
  expect((await reg(`workflow status echo ${id}`)).stdout).toContain("Waiting for a worker");
  expect((await json("workflow runs")).runs).toMatchObject([{ id, state: "pending" }]);
  expect((await reg(`workflow run echo 2 --id ${id}`)).stderr).toContain("with another input");
  expect((await reg(`workflow run echo --id ${id}`)).stdout).toBe("1");
});

test("with no worker up, resume and cancel --sync do the work themselves", async () => {
  const { reg, json, write } = createApp();
  const runs = [reg("workflow run approval --id a"), reg("workflow run checkout --id c")];
  await eventually(() => runs[0].seen.stderr).toContain("To answer");
  await eventually(async () => (await reg("workflow status checkout c")).stdout).toContain("“pack” is running");
  for (const run of runs) run.kill("SIGKILL");
  await Promise.all(runs);
  write({ released: "" });
  expect((await json("workflow cancel checkout c --sync")).state).toBe("cancelled");
  expect((await json("workflow resume approval a approved false")).output).toEqual({ approved: false });
  const late = await reg("workflow cancel approval a");
  expect(late).toMatchObject({ exitCode: 0, stderr: expect.stringContaining("nothing to cancel") });
});

test("control characters in stored text never reach the terminal", async () => {
  const { onTerminal, write, json } = createApp();
  const hostile = "a\x1b]0;title\x07\x9b2J\rb\u202e";
  write({ "text.json": JSON.stringify(hostile) });
  const lines = [
    "run delivery @text.json --id d",
    "status delivery d",
    "run echo @text.json --id e",
    "status echo e --json",
  ];
  for (const line of lines) {
    const { stdout } = await onTerminal(`workflow ${line}`, { env: { NO_COLOR: "1" } });
    expect(stdout).toContain("\\u001b]0;title");
    expect(stdout.replace(/\r(\n|$)/g, "")).not.toMatch(/[\p{Cc}\u202e]/u);
  }
  expect((await json("workflow status echo e")).output).toBe(hostile);
});

test("a terminal gets progress, in colour", async () => {
  const { stdout } = await createApp().onTerminal(`workflow run delivery '"Down"'`);
  expect(stdout).toContain("Error: Down; attempt 2 in");
  expect(stdout).toContain("\x1b[31m✕\x1b[0m ship");
});
