import { register } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { ImportString } from "@reg/lazy";
import * as z from "zod";
import { issuesOf, mistake, PlanError, type PlanIssue } from "../errors.js";
import { expected, text } from "../kinds/fields.js";
import { type CommandTemplate, parseCommand, type RenderedCommand } from "../shell/template.js";
import { type BaseTask, Runtime } from "../tasks/base-classes.js";

export const command = text("a shell command").describe(
  "Run by /bin/sh in the plan's folder. {{name}} stands for an input, an output or a variable.",
);

/**
 * A shell command with `{{placeholders}}`: the kind `command`.
 *
 * @example
 * const { script, args } = new CommandRuntime({ command: "sort {{raw}}" }).render(task);
 */
export class CommandRuntime extends Runtime.withConfig({ command }) {
  readonly #template = parse(this.config.command);

  override get uses(): readonly string[] {
    return this.#template.placeholders.map(({ name }) => name);
  }

  override check(task: BaseTask): PlanIssue[] {
    const known = task.placeholders;
    return this.#template.placeholders
      .filter(({ name }) => !known.has(name))
      .map(({ name, offset }) => ({
        code: "UNKNOWN_PLACEHOLDER",
        path: ["command"],
        offset,
        message: `${quote(name)} is no input, output or variable. ${suggest(name, known.keys(), "names")}`,
      }));
  }

  /** A script for `sh -c SCRIPT sh ARGS…`. The placeholders' values are in `args`, and never in `script`. */
  render(task: BaseTask): RenderedCommand {
    return this.#template.render(task.placeholders);
  }
}
register(CommandRuntime, { name: "command" });

function parse(source: string): CommandTemplate {
  try {
    return parseCommand(source);
  } catch (error) {
    const { code = "INVALID_FIELD", message, offset } = error as Error & { code?: string; offset?: number };
    throw new PlanError([{ code, message, offset, path: ["command"] }], { cause: error });
  }
}

/** The body of a function task. It may be async, and its result is ignored. */
export type TaskFunction<Task = BaseTask> = (task: Task) => unknown;

export const taskFunction = z
  .custom<string | TaskFunction<never>>(
    (value) => typeof value === "function" || typeof value === "string",
    expected('a function, or an import string such as "./steps.js:report"'),
  )
  .meta({ type: "string", description: "An import string, such as ./steps.js:report. The function gets the task." });

/** By folder and import string. Many tasks may name one function, and resolving it is most of what a task costs to load. */
const imported = new Map<string, unknown>();

/** For a function that stands in for another, as a bound method does: the one whose source counts. */
export const sources = new WeakMap<object, object>();

/**
 * A JavaScript function, given as itself or as an import string: the kind `function`.
 *
 * @example
 * new FunctionRuntime({ function: "./steps.js:report" });
 */
export class FunctionRuntime extends Runtime.withConfig({ function: taskFunction }) {
  #function = typeof this.config.function === "string" ? undefined : this.config.function;

  /** @internal */
  override get usualExecutor(): string {
    return "function";
  }

  /** The function's source. What it calls or closes over is not seen, so list such files among the inputs. */
  override get recipe(): unknown {
    const given = this.config.function;
    const source = this.#function && String(sources.get(this.#function) ?? this.#function);
    return [typeof given === "string" ? given : null, source?.replaceAll("\r\n", "\n")];
  }

  override async load(dir: string): Promise<void> {
    if (this.#function) return;
    const source = this.config.function as string;
    let value: unknown;
    try {
      const key = `${dir}\0${source}`;
      value = imported.get(key) ?? (await new ImportString(source, { from: dir }).load());
      imported.set(key, value);
    } catch (cause) {
      throw new PlanError(issuesOf(cause, ["function"]), { cause });
    }
    if (typeof value !== "function") {
      const problem = `${quote(source)} is not a function. Name an export, as in "./steps.js:report".`;
      throw mistake("INVALID_FIELD", ["function"], problem);
    }
    this.#function = value as TaskFunction;
  }

  async call(task: BaseTask): Promise<void> {
    await this.load(task.dir);
    const body = this.#function as TaskFunction;
    await body(task);
  }
}
register(FunctionRuntime, { name: "function" });
