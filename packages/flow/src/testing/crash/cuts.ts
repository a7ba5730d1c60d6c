import { quote } from "@reg/core/internal";
import type { Write } from "../../backends/contract.js";
import type { Entry } from "../../journal/entry.js";
import type { StepKind } from "../../steps/context.js";
import { describeArguments, preview } from "../../steps/fingerprint.js";
import type { TaskDefinition } from "../../task/definition.js";

/** A moment at which a run can be cut. */
export interface Cut {
  /** The same in every trial, so it holds no id, time or argument. */
  readonly key: string;
  /** Completes "a crash …". */
  readonly description: string;
  /** The likely fix, if a run does not survive this cut. */
  readonly advice?: string;
}

const REPEAT_ADVICE =
  "A step that is cut off runs again. Pass currentTask().idempotencyKey to whatever must not happen twice, " +
  "or make the step safe to repeat.";

/** Names the moments of one trial as they come. */
export class CutNames {
  readonly #counts = new Map<string, number>();

  /** The moment after a body that is starting now has ended. */
  afterBody(task: TaskDefinition, args: readonly unknown[]): Cut {
    const step = describeStep(roleOf(task), task.name);
    // Those of a handler begin with its task's result, which would only confuse.
    const shown = task.isHandler ? "" : preview(describeArguments(args), (text) => text);
    const given = shown && ` with (${shown})`;
    const cut = this.#count(`${step} ran`, (time) => `after ${step} ran${time}${given}, before that was recorded`);
    return { ...cut, advice: REPEAT_ADVICE };
  }

  /** One for each thing that a commit stored, since another trial may group them into commits differently. */
  afterCommit(writes: readonly Write[], root: string): Cut[] {
    return writes.flatMap((write) => {
      const run = write.id === root ? "the run" : "a child run";
      const facts =
        write.op === "create"
          ? [write.id === root ? "the new run" : `the new child run of ${quote(write.workflow)}`]
          : write.entries.map((text) => describeEntry(JSON.parse(text) as Entry, run));
      if (write.op === "append" && write.state) facts.push(`the state ${quote(write.state)} of ${run}`);
      return facts.map((fact) => this.#count(fact, (time) => `just after ${fact} was recorded${time}`));
    });
  }

  #count(what: string, describe: (time: string) => string): Cut {
    const count = (this.#counts.get(what) ?? 0) + 1;
    this.#counts.set(what, count);
    return { key: `${what} ${count}`, description: describe(count > 1 ? ` for the ${ordinal(count)} time` : "") };
  }
}

function roleOf(task: TaskDefinition): StepKind {
  if (!task.isHandler) return task.kind;
  return "retry" in task ? "compensate" : "outputStorage" in task ? "fallback" : "rollback";
}

function describeEntry(entry: Entry, run: string): string {
  switch (entry.type) {
    case "started":
      return `the start of ${describeStep(entry.kind, entry.name)}`;
    case "attempt":
      return `a failed attempt of ${describeStep(entry.kind, entry.name)}`;
    case "completed":
      return `the end of ${describeStep(entry.kind, entry.name)}`;
    case "failed":
      return `the failure of ${describeStep(entry.kind, entry.name)}`;
    case "patch":
      return `the answer of patched(${quote(entry.id)})`;
    case "stop":
      return `the timeout of ${run}`;
    case "ended":
      return `the error of ${run}`;
    default:
      return `the progress of ${run}`;
  }
}

function describeStep(kind: StepKind, name: string): string {
  const task = name ? `the task ${quote(name)}` : "an unnamed task";
  const words: Record<StepKind, string> = {
    task,
    fallback: `the fallback of ${task}`,
    rollback: `the rollback of ${task}`,
    compensate: `the compensation of ${task}`,
    value: `${name}()`,
    child: `startChild(${quote(name)})`,
    join: `the wait for the child ${quote(name)}`,
    sleep: "a sleep",
    pause: `the pause ${quote(name)}`,
  };
  return words[kind];
}

function ordinal(count: number): string {
  const teen = Math.floor(count / 10) % 10 === 1;
  return `${count}${(!teen && ["th", "st", "nd", "rd"][count % 10]) || "th"}`;
}
