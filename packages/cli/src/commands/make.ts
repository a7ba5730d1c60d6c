import { existsSync } from "node:fs";
import { dirname, relative } from "node:path";
import { RegError } from "@reg/core";
import type { Plan, PlanResult, TaskResult } from "@reg/make";
import { enableLoaders } from "../app/loader.js";
import { need } from "../app/siblings.js";
import type { Common } from "../program/arguments.js";
import { onInterrupt } from "../terminal/interrupt.js";
import { print, printJson, tell } from "../terminal/output.js";
import { paint, table } from "../terminal/style.js";
import { describeError, printable, printableLines } from "../terminal/text.js";
import { duration } from "../terminal/time.js";

export interface MakeOptions extends Common {
  readonly file?: string;
  readonly jobs?: number;
  readonly force?: boolean;
  readonly dryRun?: boolean;
  readonly keepGoing?: boolean;
  readonly var?: Record<string, string>;
  readonly answer?: Record<string, string>;
  readonly reset?: boolean;
}

export async function make(targets: string[], options: MakeOptions): Promise<number> {
  need("make", "@reg/make");
  const file = options.file ?? ["reg.yaml", "reg.yml", "reg.json"].find((name) => existsSync(name));
  if (file === undefined) {
    throw new RegError("PLAN_NOT_FOUND", `There is no reg.yaml in ${process.cwd()}. Name another file with -f.`);
  }
  const { Plan } = await import("@reg/make");
  await enableLoaders(dirname(file));
  const plan = await Plan.fromFile(file, { variables: options.var });
  return options.reset ? reset(plan, targets, options) : run(plan, targets, options);
}

async function reset(plan: Plan, targets: string[], { json }: MakeOptions): Promise<number> {
  const deleted = await plan.reset({ targets });
  if (json) printJson({ deleted });
  else if (deleted.length === 0) tell("There was nothing to delete.");
  else for (const path of deleted) print(printable(`Deleted ${relative(".", path)}`));
  return 0;
}

async function run(plan: Plan, targets: string[], options: MakeOptions): Promise<number> {
  const { jobs: concurrency, force, dryRun, keepGoing, answer: answers, json } = options;
  let result: PlanResult | undefined;
  plan.on("end", (ended) => {
    result = ended;
  });
  if (json) plan.on("output", ({ text }) => process.stderr.write(text));
  if (process.stderr.isTTY) {
    plan.on("start", ({ task, reason, attempt }) => {
      const note = paint("dim", printable(attempt > 1 ? `attempt ${attempt}` : reason), process.stderr);
      tell(`${paint("cyan", "●", process.stderr)} ${printable(task.name)} ${note}`);
    });
  }
  const interrupt = onInterrupt();
  await plan
    .run({ targets, concurrency, force, dryRun, keepGoing, answers, signal: interrupt.signal })
    .catch((error: unknown) => {
      // A task's failure is in the result.
      if (!interrupt.signal.aborted && result?.ok !== false) throw error;
    });
  if (result) report(result, json, interrupt.signal.aborted);
  if (!interrupt.signal.aborted) return result?.ok ? 0 : 1;
  tell("Stopped. The same command goes on with the tasks that are not complete.");
  return interrupt.exitCode;
}

function report({ ok, tasks }: PlanResult, json: boolean | undefined, interrupted: boolean): void {
  const all = Object.values(tasks);
  const took = ({ status, duration: ms }: TaskResult): string =>
    status === "completed" || status === "failed" ? duration(ms) : "";
  if (json)
    printJson({ ok, tasks: Object.fromEntries(all.map((task) => [task.name, { ...task, error: plainError(task) }])) });
  else
    print(
      table(
        ["TASK", "STATE", "TOOK", "WHY"],
        all.map((task) => [task.name, task.status, took(task), task.reason]),
      ),
    );
  for (const { name, status, error } of interrupted ? [] : all) {
    if (status !== "failed") continue;
    const why = error instanceof RegError ? printableLines(error.message) : describeError(error);
    tell(`${paint("red", printable(`${name} failed:`), process.stderr)} ${why}`);
  }
}

function plainError({ status, error }: TaskResult): object | undefined {
  if (status !== "failed") return undefined;
  const { name, message = String(error), code, exitCode } = Object(error);
  return { name, message, code, exitCode };
}
