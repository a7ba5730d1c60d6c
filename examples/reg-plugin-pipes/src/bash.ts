import {
  CommandRuntime,
  type ExecutionContext,
  Executor,
  type Runtime,
  runProcess,
  TaskExecutionError,
} from "@reg/make";
import { z } from "zod";

/** Runs a command in bash, where a failure on any line or in any part of a pipeline fails the task. */
export class BashExecutor extends Executor.withConfig({
  locale: z.string().default("C").describe("LC_ALL, which decides how sort orders text."),
}) {
  supports(runtime: Runtime): boolean {
    return runtime instanceof CommandRuntime;
  }

  async execute(runtime: CommandRuntime, { task, signal, onOutput }: ExecutionContext): Promise<void> {
    const { script, args } = runtime.render(task);
    const end = await runProcess({
      script: 'exec bash -euo pipefail -c "$@"',
      args: [script, "bash", ...args],
      cwd: task.dir,
      env: { LC_ALL: this.config.locale },
      signal,
      onOutput,
    });
    if (end.exitCode !== 0) throw new TaskExecutionError(task.name, { ...end, stderr: end.stderrTail });
  }
}
