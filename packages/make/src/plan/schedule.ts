import { quote } from "@reg/core/internal";
import { CancelledError } from "@reg/flow";
import type { Artifact } from "../artifacts/artifact.js";
import { table } from "../kinds/fields.js";
import type { PlanResult, TaskResult, TaskRunOptions } from "../tasks/results.js";
import { runTask } from "../tasks/run-task.js";
import { ReadyQueue, type TaskNode } from "./graph.js";

export interface Schedule extends TaskRunOptions {
  readonly concurrency: number;
  readonly keepGoing: boolean;
}

export interface Outcome {
  readonly result: PlanResult;
  /** What stopped the run, if something did. */
  readonly stop: { readonly error: unknown } | undefined;
}

/**
 * Runs tasks, each after those that it follows. On an engine this is workflow code, which is replayed, so it decides
 * only from the tasks' results and never looks at the disk or the clock.
 */
export function runInOrder(order: readonly TaskNode[], schedule: Schedule): Promise<Outcome> {
  const { concurrency, keepGoing, ...options } = schedule;
  const queue = new ReadyQueue(order);
  const results = new Map<TaskNode, TaskResult>();
  let stop: Outcome["stop"];
  let running = 0;

  const run = async (node: TaskNode): Promise<void> => {
    const isRemade = ({ path }: Artifact): boolean =>
      node.makers.get(path)?.some((maker) => results.get(maker)?.status === "would-run") ?? false;
    const { task } = node;
    try {
      results.set(node, await runTask(task, options.dryRun ? { ...options, isRemade } : options));
      queue.done(node);
    } catch (error) {
      const reported = task.runs.findLast((earlier) => earlier.error === error);
      results.set(node, reported ?? { name: task.name, status: "failed", reason: "it failed", duration: 0, error });
      if (!keepGoing || error instanceof CancelledError) stop ??= { error };
    }
  };

  return new Promise((resolve) => {
    const advance = (): void => {
      while (!stop && running < concurrency) {
        const node = queue.take();
        if (!node) break;
        running++;
        run(node).then(() => {
          running--;
          advance();
        });
      }
      if (running === 0) resolve({ result: summarize(order, results), stop });
    };
    advance();
  });
}

function summarize(order: readonly TaskNode[], results: ReadonlyMap<TaskNode, TaskResult>): PlanResult {
  /** For each task that failed or is blocked, the name of the one at fault. */
  const faults = new Map<TaskNode, string>();
  const tasks = table<TaskResult>();
  for (const node of order) {
    const { name } = node.task;
    const result = results.get(node);
    const fault = result?.status === "failed" ? name : [...node.follows.keys()].map((n) => faults.get(n)).find(Boolean);
    if (fault !== undefined) faults.set(node, fault);
    tasks[name] =
      result ??
      (fault === undefined
        ? { name, status: "not-run", reason: "the run stopped first", duration: 0 }
        : { name, status: "blocked", reason: `task ${quote(fault)} failed`, duration: 0 });
  }
  // A plain object again, which a workflow can return and any test can compare. Spreading keeps `__proto__` a key.
  return { ok: faults.size === 0, tasks: { ...tasks } };
}
