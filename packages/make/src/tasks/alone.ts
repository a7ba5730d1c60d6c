import { planError } from "../errors.js";
import { checkRunOptions } from "../plan/options.js";
import { reasonToRun } from "./freshness.js";
import { checkParts } from "./parts.js";
import { resetTasks } from "./reset.js";
import type { TaskResult, TaskRunOptions } from "./results.js";
import { runTask } from "./run-task.js";
import type { TaskLike } from "./task-like.js";

// What a task does when it is asked directly. No plan has checked it then, so each of these does that first.

export async function runAlone(task: TaskLike, options: TaskRunOptions): Promise<TaskResult> {
  checkRunOptions("task.run", options, ["force", "dryRun", "answers", "signal"]);
  validate(task);
  try {
    return await runTask(task, options);
  } finally {
    if (!options.dryRun) task.home.records.digests.save();
  }
}

export async function isCompleteAlone(task: TaskLike): Promise<boolean> {
  validate(task);
  await task.runtime.load(task.dir);
  return (await reasonToRun(task)) === undefined;
}

export async function resetAlone(task: TaskLike): Promise<string[]> {
  validate(task);
  const sources = Object.values(task.inputs).map(({ path }) => path);
  return resetTasks([task], sources);
}

function validate(task: TaskLike): void {
  const issues = checkParts(task).map((issue) => ({ ...issue, path: ["tasks", task.name, ...issue.path] }));
  if (issues.length > 0) throw planError(issues);
}
