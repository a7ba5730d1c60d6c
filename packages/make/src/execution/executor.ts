import { Registry, register } from "@reg/core";
import type * as z from "zod";
import { TaskExecutionError } from "../errors.js";
import { table, variables } from "../kinds/fields.js";
import { type Configured, configured, kindOf, kindsOf } from "../kinds/kind.js";
import { runProcess } from "../shell/run-process.js";
import type { BaseTask } from "../tasks/base-task.js";
import { withGrace } from "./grace.js";
import { CommandRuntime, FunctionRuntime, type Runtime } from "./runtime.js";

/** What an executor is given for one attempt. */
export interface ExecutionContext {
  readonly task: BaseTask;
  /** Aborted by a timeout or a cancellation. Stop the work, then settle. After 10 s it is given up. */
  readonly signal: AbortSignal;
  /** Takes the work's output, when the plan has a listener for it. Otherwise write to stdout and stderr. */
  readonly onOutput?: ((text: string, stream: "stdout" | "stderr") => void) | undefined;
}

/**
 * Where and how a task's `Runtime` is run.
 *
 * @example
 * @register("remote")
 * class Remote extends Executor.withConfig({ host: z.string() }) {
 *   supports(runtime: Runtime) { return runtime instanceof CommandRuntime; }
 *   async execute(runtime: CommandRuntime, { task, signal }: ExecutionContext) { … }
 * }
 */
export abstract class Executor extends Registry {
  readonly config: object = {};

  /** The class to extend for a kind with these fields. */
  static withConfig<Shape extends z.ZodRawShape>(shape: Shape): Configured<typeof Executor, Shape> {
    return configured(this, shape) as never;
  }

  get kind(): string {
    return kindOf(executorKinds, this);
  }

  /** Data that changes when the outputs would, which makes the task run again. Default: the config. */
  get recipe(): unknown {
    return this.config;
  }

  abstract supports(runtime: Runtime): boolean;

  /** Does the work once, and throws if it fails. It gets only a runtime that it supports. */
  abstract execute(runtime: Runtime, context: ExecutionContext): void | Promise<void>;
}

export const executorKinds = kindsOf<Executor>("make.executors", Executor);

/**
 * Runs a command with `/bin/sh` in the plan's folder: the kind `shell`.
 *
 * @example
 * new ShellExecutor({ env: { LC_ALL: "C" } });
 */
export class ShellExecutor extends Executor.withConfig({
  env: variables.optional().describe("Set over the environment of this process."),
}) {
  supports(runtime: Runtime): boolean {
    return runtime instanceof CommandRuntime;
  }

  async execute(runtime: CommandRuntime, { task, signal, onOutput }: ExecutionContext): Promise<void> {
    const env = table(Object.entries(this.config.env ?? {}).map(([name, value]) => [name, String(value)]));
    const end = await runProcess({ ...runtime.render(task), cwd: task.dir, env, signal, onOutput });
    if (end.exitCode !== 0) throw new TaskExecutionError(task.name, { ...end, stderr: end.stderrTail });
  }
}
register(ShellExecutor, { name: "shell" });

/** Milliseconds. A function cannot be killed, so there is no use in waiting long for one that ignores its signal. */
const FUNCTION_GRACE = 1_000;

/**
 * Calls a function in this process: the kind `function`.
 *
 * @example
 * new FunctionTask({ name: "notify", function: notify, executor: "function" });
 */
class FunctionExecutor extends Executor {
  supports(runtime: Runtime): boolean {
    return runtime instanceof FunctionRuntime;
  }

  execute(runtime: FunctionRuntime, { task, signal }: ExecutionContext): Promise<void> {
    return withGrace(runtime.call(task), signal, FUNCTION_GRACE);
  }
}
register(FunctionExecutor, { name: "function" });
