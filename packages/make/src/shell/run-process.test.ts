import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { runProcess } from "./run-process.js";

let cwd: string;
beforeEach(() => {
  cwd = realpathSync(mkdtempSync(join(tmpdir(), "reg-process-")));
});
afterEach(() => rmSync(cwd, { recursive: true, force: true }));

const PATIENCE = { timeout: 30_000, interval: 20 };
const sleeper = (first = ":") => `sh -c '${first}; echo $$ >> pids; exec sleep 100'`;

async function pids(count) {
  const read = () => readFileSync(join(cwd, "pids"), "utf8").trim().split("\n");
  await vi.waitFor(() => expect(read()).toHaveLength(count), PATIENCE);
  return read();
}

function alive(list) {
  const { stdout, error } = spawnSync("ps", ["-o", "stat=,pid=", "-p", list.join(",")], { encoding: "utf8" });
  if (error) throw error;
  return stdout.split("\n").filter((line) => /^\s*[^Z\s]/.test(line));
}

test("gives the script its arguments, folder and environment, and no input", async () => {
  const output = { stdout: "", stderr: "" };
  const result = await runProcess({
    script: 'cat; printf "%s|" "$1" "$A" "$HOME"; pwd; printf "\\303" >&2; sleep 0.05; printf "\\251" >&2; exit 3',
    args: ["-a b"],
    cwd,
    env: { A: "1", HOME: undefined },
    onOutput: (text, stream) => {
      output[stream] += text;
    },
  });
  expect(result).toEqual({ exitCode: 3, signal: null, stderrTail: "é" });
  expect(output).toEqual({ stdout: `-a b|1||${cwd}\n`, stderr: "é" });
});

test("keeps only the end of stderr, and reports a signal", async () => {
  const script = "yes | head -n 200000 >&2; echo last >&2; kill -9 $$";
  const { stderrTail, ...rest } = await runProcess({ script, onOutput() {} });
  expect(rest).toEqual({ exitCode: null, signal: "SIGKILL" });
  expect(stderrTail).toHaveLength(4000);
  expect(stderrTail.endsWith("y\nlast\n")).toBe(true);
});

test("waits for a background job that is still writing", async () => {
  await runProcess({ script: "(sleep 0.2; echo whole) > out &", cwd });
  expect(readFileSync(join(cwd, "out"), "utf8")).toBe("whole\n");
});

test("ends what a failed script left running", async () => {
  const script = `${sleeper()} & until [ -s pids ]; do sleep 0.02; done; exit 1`;
  expect((await runProcess({ script, cwd })).exitCode).toBe(1);
  expect(alive(await pids(1))).toEqual([]);
});

test.each(
  [
    ["grandchildren", `${sleeper()} & (${sleeper()} &); wait`, true],
    ["those that ignore SIGTERM", `trap '' TERM; ${sleeper()} & ${sleeper()}; :`, true],
    ["orphans that ignore SIGTERM", `${sleeper('trap "" TERM')} >/dev/null 2>&1 & ${sleeper()} &`, true],
    ["those that left the group", `timeout 100 ${sleeper()} & setsid ${sleeper('trap "" TERM')} & wait`, false],
  ].filter(([, , portable]) => portable || process.platform === "linux"),
)("an abort ends %s", async (_, script) => {
  const controller = new AbortController();
  const running = runProcess({ script, cwd, signal: controller.signal });
  const started = await pids(2);
  expect(alive(started)).toHaveLength(2);
  controller.abort(new Error("enough"));
  await expect(running).rejects.toThrow("enough");
  expect(alive(started)).toEqual([]);
});

test("an aborted script may clean up, but its exit code 0 is no success", async () => {
  const controller = new AbortController();
  const script = `trap ': > cleaned; exit 0' TERM; ${sleeper()} & wait`;
  const running = runProcess({ script, cwd, signal: controller.signal });
  await pids(1);
  controller.abort(new Error("enough"));
  await expect(running).rejects.toThrow("enough");
  expect(existsSync(join(cwd, "cleaned"))).toBe(true);
});

test("starts nothing once aborted", async () => {
  await expect(runProcess({ script: ": > ran", cwd, signal: AbortSignal.abort("no") })).rejects.toBe("no");
  expect(existsSync(join(cwd, "ran"))).toBe(false);
});

test("a listener that throws ends the script", async () => {
  const onOutput = () => {
    throw new Error("bad listener");
  };
  await expect(runProcess({ script: sleeper("echo $$ > first; echo hi"), cwd, onOutput })).rejects.toThrow("listener");
  expect(alive([readFileSync(join(cwd, "first"), "utf8").trim()])).toEqual([]);
});

test.each(["SIGINT", "SIGKILL"])("nothing outlives a parent whose group gets %s", async (signal) => {
  const leaver = process.platform === "linux" ? "timeout 100" : "";
  const script = `${sleeper('trap "" TERM')} & ${leaver} ${sleeper()}; :`;
  const program = fileURLToPath(new URL("fixtures/parent.mjs", import.meta.url));
  const parent = spawn(process.execPath, [program, script], { cwd, detached: true, stdio: "ignore" });
  const started = await pids(2);
  process.kill(-parent.pid, signal);
  expect(await once(parent, "exit")).toEqual([null, signal]);
  await vi.waitFor(() => expect(alive(started)).toEqual([]), PATIENCE);
});

test("says why a script could not start", async () => {
  await expect(runProcess({ script: ":", cwd: join(cwd, "gone") })).rejects.toThrow(/gone.*does not exist/);
  await expect(runProcess({ script: ":", args: ["x".repeat(5_000_000)] })).rejects.toThrow(/too long/);
});
