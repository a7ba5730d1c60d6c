import type { Answers } from "../interaction/interaction.js";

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
