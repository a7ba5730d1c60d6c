import type { Answers } from "../interaction/interaction.js";
import type { BaseTask } from "./base-task.js";

/**
 * `would-run` comes only from a dry run. `blocked`: a task that it follows failed. `not-run`: the run stopped first.
 */
export type TaskStatus = "completed" | "skipped" | "would-run" | "failed" | "blocked" | "not-run";

/** What became of one task. */
export interface TaskResult {
  readonly name: string;
  readonly status: TaskStatus;
  /** Why it ran, would run or did not, such as `input "raw" changed`. For people: the wording may change. */
  readonly reason: string;
  /** Milliseconds, retries included. */
  readonly duration: number;
  /** For a task that failed. */
  readonly error?: unknown;
}

export interface PlanResult {
  /** Whether no task failed. */
  readonly ok: boolean;
  /** The selected tasks by name. */
  readonly tasks: Readonly<Record<string, TaskResult>>;
}

/** What `plan.on` passes to a listener, by event. */
export interface PlanEvents {
  /** Before each attempt. */
  start: { readonly task: BaseTask; readonly reason: string; readonly attempt: number };
  skip: { readonly task: BaseTask; readonly result: TaskResult };
  complete: { readonly task: BaseTask; readonly result: TaskResult };
  /** After the last attempt. */
  fail: { readonly task: BaseTask; readonly result: TaskResult; readonly error: unknown };
  /** A command's output. While this has a listener, none goes to stdout or stderr. */
  output: { readonly task: BaseTask; readonly text: string; readonly stream: "stdout" | "stderr" };
  /** The last event of a run, also of one that goes on to reject. */
  end: PlanResult;
}

export interface TaskRunOptions {
  /** Runs tasks that are complete too. Default: false. */
  force?: boolean | undefined;
  /** Runs and writes nothing, and says why each task would run. Default: false. */
  dryRun?: boolean | undefined;
  /** Replies to questions, by `<key>` or `<task>.<key>`. Default: none. */
  answers?: Answers | undefined;
  /** Ends what is running, then rejects with a `CancelledError`. On an engine, cancel the run instead. */
  signal?: AbortSignal | undefined;
}
