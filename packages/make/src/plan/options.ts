import { RegError } from "@reg/core";
import { checkOptions, describe } from "@reg/core/internal";
import * as z from "zod";
import type { TransportSpec } from "../interaction/interaction.js";
import { expected, text, type Variable, variables } from "../kinds/fields.js";
import { part } from "../tasks/options.js";
import type { TaskRunOptions } from "../tasks/results.js";

export interface PlanOptions {
  /** Default: the name of its folder. */
  name?: string | undefined;
  /** For people. Default: none. */
  description?: string | undefined;
  /** Where paths start from, commands run and records are kept. Default: the working directory. */
  dir?: string | URL | undefined;
  /** For every task. Default: none. */
  variables?: Readonly<Record<string, Variable>> | undefined;
  /** How many tasks run at once. Default: 1. */
  concurrency?: number | undefined;
  /** The transport that asks its tasks' questions. Default: `"terminal"`. */
  interaction?: TransportSpec | undefined;
}

export interface PlanFileOptions {
  /** Set over those of the plan and of its tasks. A name that the file does not declare is an error. Default: none. */
  variables?: Readonly<Record<string, Variable>> | undefined;
  /** In place of the file's transport for the plan. Default: the file's. */
  interaction?: TransportSpec | undefined;
}

export interface RunOptions extends TaskRunOptions {
  /** Names of tasks or paths of outputs, to run with all that they follow. Default, and for an empty list: all. */
  targets?: readonly string[] | undefined;
  /** How many tasks run at once. Default: the plan's. */
  concurrency?: number | undefined;
  /** After a failure, runs what does not follow the failed task, and resolves with `ok: false`. Default: false. */
  keepGoing?: boolean | undefined;
}

const atLeastOne = expected("a whole number, 1 or more");

/** What a plan file and `new Plan` have in common. */
export const planFields = {
  name: text("a name").optional().describe("Default: the name of the plan's folder."),
  description: z.string(expected("text")).optional(),
  variables: variables.optional().describe("Values for {{placeholders}}, in every task."),
  concurrency: z.int(atLeastOne).min(1, atLeastOne).optional().describe("How many tasks run at once. Default: 1."),
  interaction: part("transport", "How questions are asked. Default: terminal."),
};

export function checkRunOptions(owner: string, options: RunOptions, known: readonly (keyof RunOptions)[]): void {
  checkOptions(owner, options, known);
  const expect = (option: keyof RunOptions, valid: boolean, what: string): void => {
    if (valid || options[option] === undefined) return;
    throw new RegError("INVALID_OPTION", `${owner}: ${option} must be ${what}, but got ${describe(options[option])}.`);
  };
  const { targets, concurrency = 1, signal, answers } = options;
  expect("targets", Array.isArray(targets) && targets.every((name) => typeof name === "string"), "a list of names");
  expect(
    "concurrency",
    typeof concurrency === "number" && concurrency >= 1 && Math.floor(concurrency) === concurrency,
    "a whole number, 1 or more",
  );
  expect(
    "answers",
    typeof answers === "object" && answers !== null && !(Symbol.iterator in answers),
    "an object of replies by key",
  );
  expect("signal", signal instanceof AbortSignal, "an AbortSignal");
  for (const flag of ["force", "dryRun", "keepGoing"] as const)
    expect(flag, typeof options[flag] === "boolean", "true or false");
}
