import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import type { Benchmark } from "./benchmark.js";

/** Milliseconds, bytes or a count for one operation, by case, process and counted run. */
export type Samples = Map<string, number[][]>;

export async function measure(
  url: string,
  { cases, samples = 9 }: Benchmark,
  node: string = process.execPath,
): Promise<Samples> {
  const taken: Samples = new Map(Object.keys(cases).map((name) => [name, []]));
  // The cases take turns, so that a busy moment on the machine falls on all of them alike.
  for (let round = 0; round < samples; round++) {
    for (const [name, times] of taken) times.push(await sample(url, name, node));
  }
  return taken;
}

async function sample(url: string, name: string, execPath: string): Promise<number[]> {
  const cwd = await mkdtemp(join(tmpdir(), "reg-bench-"));
  try {
    const program = new URL("sample.js", import.meta.url);
    const child = fork(program, [url, name], {
      cwd,
      execPath,
      execArgv: ["--expose-gc"],
      stdio: ["ignore", "ignore", "pipe", "ipc"],
    });
    let cost: unknown;
    child.on("message", (message) => {
      cost = message;
    });
    const [[code], stderr] = await Promise.all([once(child, "close"), child.stderr && text(child.stderr)]);
    if (code !== 0 || !Array.isArray(cost)) throw new Error(`The case "${name}" failed.\n${stderr}`);
    return cost;
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}
