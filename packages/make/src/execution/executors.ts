import { register } from "@reg/core";
import { TaskExecutionError } from "../errors.js";
import { table, variables } from "../kinds/fields.js";
import { runProcess } from "../shell/run-process.js";
import { type ExecutionContext, Executor, type Runtime } from "../tasks/base-classes.js";
import { withGrace } from "./grace.js";
import { CommandRuntime, FunctionRuntime } from "./runtimes.js";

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
