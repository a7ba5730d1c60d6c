// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are shell
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { type App, createApp } from "./harness/app.js";

let app: App;
beforeAll(async () => {
  const packages = ["@reg/core", "@reg/lazy", "@reg/pretrained", "@reg/flow", "@reg/make", "reg-plugin-pipes"];
  app = await createApp("npm", packages, ["zod@4"]);
  await app.write({ "run.mjs": readFileSync(new URL("fixtures/make/run.mjs", import.meta.url), "utf8") });
});

const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });

/** A folder with a plan. Each run is a new process, started from another folder. */
function project(plan, files = {}) {
  const dir = mkdtempSync(join(app.dir, "my 'plan' é "));
  const path = (name) => join(dir, name);
  const write = (name, text) => writeFileSync(path(name), text);
  const start = (options = {}) =>
    app.run(process.execPath, ["run.mjs", path("reg.yaml"), JSON.stringify(options)], { reject: false });
  write("reg.yaml", typeof plan === "string" ? plan : JSON.stringify(plan));
  for (const [name, text] of Object.entries(files)) write(name, text);
  return { dir, path, write, start, read: (name) => readFileSync(path(name), "utf8"), run: (o?) => outcome(start(o)) };
}

async function outcome(running) {
  const { stdout, stderr, exitCode } = await running;
  expect(exitCode, stderr).toBe(0);
  return JSON.parse(stdout);
}

test("a second run skips everything, and an edit reruns just what depends on it", async () => {
  const { run, read, write, path } = project(
    `tasks:
      both: { inputs: { a: out/a, b: out/b }, outputs: { to: out/both }, command: "echo both >> ran; cat {{a}} {{b}} > {{to}}" }
      a: { inputs: { from: a }, outputs: { to: out/a }, command: "echo a >> ran; sort {{from}} > {{to}}" }
      b: { inputs: { from: b }, outputs: { to: out/b }, command: "echo b >> ran; sort {{from}} > {{to}}" }`,
    { a: "2\n1\n", b: "4\n3\n" },
  );
  const ran = async () => {
    write("ran", "");
    await run();
    return read("ran").split("\n").filter(Boolean);
  };
  expect(await ran()).toEqual(["a", "b", "both"]);
  expect(await run()).toEqual({ a: "skipped", b: "skipped", both: "skipped" });

  // The same size and the same time, as a restored backup may have.
  const { atime, mtime } = statSync(path("b"));
  write("b", "6\n5\n");
  utimesSync(path("b"), atime, mtime);
  expect(await ran()).toEqual(["b", "both"]);
  expect(read("out/both")).toBe("1\n2\n5\n6\n");

  write("a", "2\n1\n");
  expect(await ran()).toEqual([]);
  rmSync(path("out/a"));
  expect(await ran()).toEqual(["a"]);
});

describe("a half-written output is never complete", () => {
  const plan = `tasks:
    write: { outputs: { out: out }, command: "echo half > {{out}}; . ./fault; echo whole >> {{out}}" }
    copy: { inputs: { from: out }, outputs: { to: copy }, command: "cp {{from}} {{to}}" }`;

  async function expectRecovery({ run, read, write }) {
    expect(read("out")).toBe("half\n");
    write("fault", "");
    expect((await run()).write).toBe("completed");
    expect(read("copy")).toBe("half\nwhole\n");
    expect(await run()).toEqual({ write: "skipped", copy: "skipped" });
  }

  test.each([
    ["echo no room >&2; exit 3", { exitCode: 3, message: expect.stringContaining("no room") }],
    ["kill -9 $$", { signal: "SIGKILL" }],
  ])("after %s", async (fault, expected) => {
    const folder = project(plan, { fault });
    expect(await folder.run()).toMatchObject({ error: "TaskExecutionError", ...expected });
    expect(readdirSync(folder.dir)).not.toContain("copy");
    await expectRecovery(folder);
  });

  test.each([
    ["the first run", false],
    ["a forced run of a task that had succeeded", true],
  ])("after the program is killed in %s", async (_, force) => {
    const folder = project(plan, { fault: "" });
    if (force) await folder.run();
    folder.write("fault", "echo $$ > pid; sleep 100");
    const running = folder.start({ force });
    await until(() => expect(folder.read("pid")).toMatch(/\n/));
    running.kill("SIGKILL");
    expect((await running).signal).toBe("SIGKILL");
    await expectRecovery(folder);
  });
});

test("awkward file names and variables reach a command unchanged, bare or quoted", async () => {
  const names = [
    "a  b",
    `it's "so"`,
    "$(touch hit)",
    "`touch hit`",
    "two\nlines",
    "été ñ",
    "-n",
    "*",
    "a\\b;&",
    "$HOME",
  ];
  const command = `
    cat {{from}} '{{from}}' "{{from}}" > {{to}}
    printf '[%s]' {{value}} '{{value}}' "{{value}}" "$(printf %s {{value}})" >> "{{to}}"
    echo one two | awk '{print $1}' >> '{{to}}'
    printf %s \${HOME} >> {{to}}`;
  const tasks = names.map((name, index) => [
    `task-${index}`,
    { inputs: { from: name }, outputs: { to: `out/${name}` }, variables: { value: name }, command },
  ]);
  const files = Object.fromEntries(names.map((name, index) => [name, `${index}`]));
  const { run, read, dir } = project({ tasks: Object.fromEntries(tasks) }, files);

  expect(Object.values(await run({ concurrency: 3 }))).toEqual(names.map(() => "completed"));
  for (const [index, name] of names.entries()) {
    expect(read(`out/${name}`)).toBe(`${`${index}`.repeat(3)}${`[${name}]`.repeat(4)}one\n${process.env.HOME ?? ""}`);
  }
  expect(readdirSync(dir)).not.toContain("hit");
  expect(Object.values(await run())).toEqual(names.map(() => "skipped"));
});

describe("no child or grandchild is left", () => {
  const command = `
    echo half > {{out}}; echo $$ >> pids
    sh -c 'trap "" TERM; sleep 100 & echo $! >> pids; wait' &
    sleep 100 & echo $! >> pids
    wait`;
  const slow = (options = {}) => project({ tasks: { slow: { outputs: { out: "out" }, command, ...options } } });
  const pids = ({ read }, count) =>
    until(() => {
      const list = read("pids").trim().split("\n");
      expect(list).toHaveLength(count);
      return list;
    });

  test("by a timeout, in any attempt", async () => {
    const folder = slow({ timeout: "2s", retry: { times: 1, delay: 0 } });
    const { error, running } = await folder.run();
    expect(error).toBe("TimeoutError");
    expect((await pids(folder, 6)).filter((pid) => running.includes(pid))).toEqual([]);
    expect(await folder.run({ dryRun: true })).toEqual({ slow: "would-run" });
  });

  test("by a cancellation, which is not retried", async () => {
    const folder = slow({ retry: { times: 1, delay: 0 } });
    const program = folder.start();
    await pids(folder, 3);
    process.kill(program.pid, "SIGTERM");
    const { error, running } = await outcome(program);
    expect(error).toBe("CancelledError");
    expect((await pids(folder, 3)).filter((pid) => running.includes(pid))).toEqual([]);
    expect(await folder.run({ dryRun: true })).toEqual({ slow: "would-run" });
  });

  test("by Ctrl-C", async () => {
    const folder = slow();
    const program = folder.start();
    const started = await pids(folder, 3);
    const states = () => spawnSync("ps", ["-o", "stat=", "-p", started.join(",")], { encoding: "utf8" }).stdout;
    expect(states()).toMatch(/^\s*[^Z\s]/m);
    program.kill("SIGINT");
    expect((await program).signal).toBe("SIGINT");
    await until(() => expect(states()).not.toMatch(/^\s*[^Z\s]/m));
  });
});

test("a plan file uses an installed plugin's artifact kind and executor, with no import", async () => {
  const { run, read } = project(`tasks:
    pack: { outputs: { to: { kind: gzip, path: a.gz } }, executor: bash, command: "gzip <<< text > {{to}}" }
    unpack: { inputs: { from: { kind: gzip, path: a.gz } }, outputs: { to: a }, command: "gzip -dc {{from}} > {{to}}" }
    cut: { outputs: { to: { kind: gzip, path: b.gz } }, command: "echo text | gzip | head -c 15 > {{to}}" }`);
  expect(await run({ keepGoing: true })).toEqual({ pack: "completed", unpack: "completed", cut: "failed" });
  expect(read("a")).toBe("text\n");
});
