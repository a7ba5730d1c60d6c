import { register } from "@reg/core";
import { mistake } from "../errors.js";
// Registers the executors that a task gets when it names none.
import "../execution/executors.js";
import { CommandRuntime, command } from "../execution/runtimes.js";
import { BaseTask, type Runtime, type TaskOptions } from "./base-classes.js";

export interface CommandTaskOptions extends TaskOptions {
  /** Short for a `runtime` of the kind `command`. */
  command?: string | undefined;
}

/**
 * A task that runs a shell command: the kind `command`.
 *
 * @example
 * plan.add(new CommandTask({ name: "order", inputs: { raw: "a.txt" }, outputs: { out: "b.txt" }, command: "sort {{raw}} > {{out}}" }));
 */
export class CommandTask extends BaseTask.withConfig({ command: command.optional() }) {
  constructor(options: CommandTaskOptions) {
    super(options);
    refuseBoth(this, "command", this.config.command);
  }

  /** The runtime has the command, however it was written. */
  override get recipe(): unknown {
    return null;
  }

  protected override defaultRuntime(): Runtime | undefined {
    const { command } = this.config;
    return command === undefined ? undefined : new CommandRuntime({ command });
  }
}
register(CommandTask, { name: "command" });

export function refuseBoth(task: BaseTask, field: string, value: unknown): void {
  if (value === undefined || task.config.runtime === undefined) return;
  throw mistake(
    "INVALID_FIELD",
    [field],
    `${field} is short for a runtime, and the task has one. Keep one of the two.`,
  );
}
