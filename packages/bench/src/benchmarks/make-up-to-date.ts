import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { Plan, type PlanResult } from "@reg/make";
import type { Benchmark, Work } from "../harness/benchmark.js";

/** Chains of ten tasks, each of which reads the output of the one before and a 4 kB source of its own. */
function writePlan(count: number): void {
  mkdirSync("src");
  writeFileSync(
    "steps.mjs",
    "export const join = async (task) => task.outputs.out.writeText(await task.inputs.own.readText());",
  );
  const tasks = Array.from({ length: count }, (_, at) => {
    writeFileSync(`src/${at}.txt`, String(at).padEnd(4_096));
    const earlier = at % 10 === 0 ? "" : `, earlier: out/${at - 1}.txt`;
    return `  task-${at}:
    inputs: { own: src/${at}.txt${earlier} }
    outputs: { out: out/${at}.txt }
    function: ./steps.mjs:join\n`;
  });
  writeFileSync("reg.yaml", `tasks:\n${tasks.join("")}`);
}

async function upToDate(count: number, timesLoading: boolean): Promise<Work> {
  writePlan(count);
  // Another process does the work, so that this one starts as cold as a user's does.
  const script = `const { Plan } = await import(process.argv[1]);
    await (await Plan.fromFile("reg.yaml")).run({ concurrency: 32 });`;
  execFileSync(process.execPath, ["--input-type=module", "-e", script, import.meta.resolve("@reg/make")]);
  const loaded = timesLoading ? undefined : await Plan.fromFile("reg.yaml");
  return {
    operations: 1,
    expected: count,
    run: async () => (loaded ?? (await Plan.fromFile("reg.yaml"))).run(),
    observe: ({ tasks }: PlanResult) => Object.values(tasks).filter(({ status }) => status === "skipped").length,
  };
}

export default {
  title: "finding a plan up to date, in a fresh process",
  operation: "run",
  samples: 3,
  cases: {
    "1,000 tasks": () => upToDate(1_000, false),
    "1,000 tasks, and loading the YAML": () => upToDate(1_000, true),
    "4,000 tasks, and loading the YAML": () => upToDate(4_000, true),
  },
  targets: [
    { case: "1,000 tasks, and loading the YAML", atMost: 1_000 },
    { case: "4,000 tasks, and loading the YAML", relativeTo: "1,000 tasks, and loading the YAML", atMost: 5 },
  ],
} satisfies Benchmark;
