import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { CancelledError, currentTask, task as flowTask, NonRetryableError } from "@reg/flow";
import type { Artifact } from "../artifacts/artifact.js";
import { withGrace } from "../execution/grace.js";
import { attempts } from "./attempts.js";
import { reasonToRun, sourcesOf } from "./freshness.js";
import { explainMissing } from "./missing.js";
import type { TaskResult, TaskRunOptions, TaskStatus } from "./results.js";
import { TaskInteraction } from "./task-interaction.js";
import type { TaskLike } from "./task-like.js";

/** Milliseconds that an aborted executor may take to end its work. */
const GRACE = 10_000;

export interface Turn extends TaskRunOptions {
  /** In a dry run: whether an earlier task would make this input. */
  readonly isRemade?: ((input: Artifact) => boolean) | undefined;
}

/**
 * Runs a task if it has to, as two flow tasks. The outer one decides, so that an engine journals the decision. The
 * inner one is the work, and has the retries and the timeout.
 */
export async function runTask(task: TaskLike, turn: Turn): Promise<TaskResult> {
  const run = new TaskRun(task, turn);
  return flowTask(() => run.decide(), { name: task.name, grace: GRACE + 1_000, signal: turn.signal })();
}

class TaskRun {
  readonly #task: TaskLike;
  readonly #turn: Turn;
  readonly #began = performance.now();
  #reason = "it could not be checked";
  /** The latest attempt, which may outlast its timeout while its processes are being ended. */
  #work: Promise<void> | undefined;

  constructor(task: TaskLike, turn: Turn) {
    this.#task = task;
    this.#turn = turn;
  }

  async decide(): Promise<TaskResult> {
    const task = this.#task;
    const { force, dryRun, isRemade } = this.#turn;
    try {
      await task.runtime.load(task.dir);
      const remade = isRemade && Object.entries(task.inputs).find(([, input]) => isRemade(input))?.[0];
      const always = force ? "it was forced" : task.skipIfComplete ? undefined : "skipIfComplete is off";
      const reason = always ?? (await reasonToRun(task, remade));
      this.#reason = reason ?? "it is up to date";
      if (reason === undefined) return this.#report("skip", "skipped");
      await this.#requireInputs();
      if (dryRun) return this.#result("would-run");
      await this.#attemptAll();
      return this.#report("complete", "completed");
    } catch (error) {
      await this.#work?.catch(() => {});
      const result = { ...this.#result("failed"), error };
      if (!dryRun) task.remember(result);
      task.home.events?.emit("fail", { result, error });
      throw error;
    }
  }

  #attemptAll(): Promise<void> {
    const { name, config } = this.#task;
    const retry = typeof config.retry === "object" ? config.retry : { times: config.retry ?? 0 };
    const mayRetry = async (error: unknown, attempt: number): Promise<boolean> => {
      // Here and not in the next attempt, whose timeout would count the wait.
      await this.#work?.catch(() => {});
      return !(error instanceof CancelledError) && ((await retry.if?.(error, attempt)) ?? true);
    };
    const attempt = (): Promise<void> => {
      this.#work = this.#attempt();
      return this.#work;
    };
    return flowTask(attempt, { name, retry: { ...retry, if: mayRetry }, timeout: config.timeout, grace: GRACE })();
  }

  async #attempt(): Promise<void> {
    const task = this.#task;
    const { records, events, transport } = task.home;
    const { answers } = this.#turn;
    const { attempt, idempotencyKey, signal } = currentTask();
    const outputs = Object.values(task.outputs);
    signal.throwIfAborted();
    events?.emit("start", { reason: this.#reason, attempt });
    // Before the work, so that an input which is edited meanwhile counts as changed.
    const sources = outputs.length > 0 ? await sourcesOf(task) : undefined;
    const paths = outputs.map(({ path }) => path);
    const claim = await records.claim(task.name, paths, { step: idempotencyKey, signal });
    try {
      for (const output of outputs) await output.prepare();
      signal.throwIfAborted();
      const asking = { task: task.name, transport: task.config.interaction ?? transport, answers, signal };
      const interaction = new TaskInteraction(asking, claim);
      const onOutput = events?.has("output")
        ? (text: string, stream: "stdout" | "stderr") => events.emit("output", { text, stream })
        : undefined;
      const execute = async (): Promise<void> => task.executor.execute(task.runtime, { task, signal, onOutput });
      await withGrace(attempts.run({ task, signal, interaction }, execute), signal, GRACE);
      // Work that returns early because it was aborted has not done its job.
      signal.throwIfAborted();
      await this.#finishOutputs();
      if (sources) claim.succeed(sources);
    } finally {
      claim.release();
    }
  }

  async #requireInputs(): Promise<void> {
    for (const [name, input] of Object.entries(this.#task.inputs)) {
      if (this.#turn.isRemade?.(input) || (await input.exists())) continue;
      const problem = `Task ${quote(this.#task.name)} lacks its input ${explainMissing(this.#task.dir, name, input)}`;
      throw new NonRetryableError(problem, { code: "MISSING_INPUT" });
    }
  }

  async #finishOutputs(): Promise<void> {
    for (const [name, output] of Object.entries(this.#task.outputs)) {
      if (!(await output.exists())) {
        const missing = explainMissing(this.#task.dir, name, output);
        const problem = `Task ${quote(this.#task.name)} ended without making its output ${missing}`;
        throw new RegError("MISSING_OUTPUT", problem);
      }
      await output.finish();
    }
  }

  #result(status: TaskStatus): TaskResult {
    return { name: this.#task.name, status, reason: this.#reason, duration: performance.now() - this.#began };
  }

  #report(event: "skip" | "complete", status: TaskStatus): TaskResult {
    const result = this.#result(status);
    if (status === "completed") this.#task.remember(result);
    this.#task.home.events?.emit(event, { result });
    return result;
  }
}
