import { RegError } from "@reg/core";
import { checkOptions, quote } from "@reg/core/internal";
import { isFinal } from "../backends/contract.js";
import type { RunInfo } from "../engine/inspect.js";
import { expectOption, messageOf } from "../errors.js";
import type { WorkflowArguments } from "../workflow/workflow.js";
import { type Subject, Trial } from "./crash/trial.js";
import { REPLAY_OPTIONS, type ReplayOptions, readReplayOptions } from "./replay-options.js";
import { unanswered } from "./unattended.js";

export interface SurvivalOptions extends ReplayOptions {
  /** Called before each run, to reset whatever the tasks act on. It may be async. */
  setup?: () => unknown;
  /** Called after each run with its `inspect()`. It throws, or rejects, if the tasks' effects are wrong. */
  check?: (info: RunInfo) => unknown;
}

/**
 * Runs a workflow with its real tasks, then once more for each point at which a crash is possible: it cuts the run
 * there and lets a new engine finish it. Throws `NOT_CRASH_SAFE` if `check` throws, or if the run blocks or ends in
 * another state than with no cut. Returns what `inspect()` gave for the run with no cut.
 *
 * @example
 * await assertSurvives(orders.checkout, order, {
 *   setup: () => bank.reset(),
 *   check: () => assert.equal(bank.charges.length, 1),
 * });
 */
export function assertSurvives<Args extends WorkflowArguments>(
  workflow: (this: never, ...args: Args) => Promise<unknown>,
  ...rest: [] extends Args ? [input?: Args[0], options?: SurvivalOptions] : [input: Args[0], options?: SurvivalOptions]
): Promise<RunInfo>;
export async function assertSurvives(workflow: object, input?: unknown, options?: SurvivalOptions): Promise<RunInfo> {
  const owner = "assertSurvives";
  checkOptions(owner, options, [...REPLAY_OPTIONS, "setup", "check"]);
  const { setup = () => {}, check = () => {}, ...rest } = options ?? {};
  expectOption(typeof setup === "function", owner, "setup", "a function");
  expectOption(typeof check === "function", owner, "check", "a function");
  const subject: Subject = { workflow, input, ...readReplayOptions(owner, workflow, rest), longest: new Map() };

  const verify = async (trial: Trial, uncut: RunInfo | undefined): Promise<RunInfo> => {
    await setup();
    const family = await trial.run();
    const info = family[0] as RunInfo;
    const blocked = family.find(({ state }) => state === "blocked");
    if (blocked) {
      const which = blocked === info ? "The run" : `Its child ${quote(blocked.workflow)}`;
      throw notSafe(info, trial, `${which} was blocked: ${messageOf(blocked.error)}`, blocked.error);
    }
    if (!uncut && !isFinal(info.state)) throw unanswered(owner, family);
    if (uncut && info.state !== uncut.state) {
      const problem = `It ${describeEnd(uncut)} the first time, but now it ${describeEnd(info)}.`;
      throw notSafe(info, trial, problem, info.error ?? uncut.error);
    }
    try {
      await check(info);
    } catch (error) {
      const advice = trial.made?.advice ? `\n${trial.made.advice}` : "";
      throw notSafe(info, trial, `The check threw: ${messageOf(error)}${advice}`, error);
    }
    return info;
  };

  const first = new Trial(subject);
  const uncut = await verify(first, undefined);
  for (const cut of first.passed) await verify(new Trial(subject, cut), uncut);
  return uncut;
}

function describeEnd({ state, error, waitingFor }: RunInfo): string {
  if (state === "completed") return state;
  if (isFinal(state)) return `${state === "failed" ? state : "was cancelled"} (${messageOf(error)})`;
  return `waits for ever for ${waitingFor.map(quote).join(", ") || "a child"}`;
}

function notSafe({ workflow }: RunInfo, { made }: Trial, problem: string, cause: unknown): RegError {
  const verdict = made ? `does not survive a crash ${made.description}` : "goes wrong even with no crash";
  const message = `Workflow ${quote(workflow)} ${verdict}. ${problem}`;
  return new RegError("NOT_CRASH_SAFE", message, cause === undefined ? undefined : { cause });
}
