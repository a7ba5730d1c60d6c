import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type { Pending } from "../task/pending.js";
import type { Completed, Failed, Started, StepStart } from "./entry.js";
import type { History, Moment } from "./history.js";

/** A step that the workflow has called during replay. */
export interface ReplayedStep {
  readonly pending: Pending;
  describe(): StepStart;
  /** Hands over a recorded outcome. It returns a promise if the result must be fetched first. */
  settle(outcome: Completed | Failed, position: number): Promise<void> | undefined;
  /** Runs the step, or opens the wait. */
  begin(): void;
}

/**
 * Walks the timeline of a journal beside the workflow's body. Nothing runs until the whole timeline has matched, so
 * code that has changed cannot do anything before it is found out.
 */
export class Replayer {
  readonly #history: History;
  /** Those that have not been settled, in the order they were called. */
  readonly #called = new Map<string, ReplayedStep>();
  #cursor = 0;

  constructor(history: History) {
    this.#history = history;
  }

  /** Whether the body has got as far as any earlier process did. */
  get atEnd(): boolean {
    return this.#cursor === this.#history.timeline.length;
  }

  get hasOpenSteps(): boolean {
    return this.#called.size > 0;
  }

  /** Gives the mismatch when the journal has other arguments. */
  add(key: string, args: string | undefined, step: ReplayedStep): RegError | undefined {
    this.#called.set(key, step);
    const recorded = this.#history.steps.get(key)?.start;
    if (args === undefined || recorded?.args === undefined || recorded.args === args) return undefined;
    const [before, now] = [describe(recorded), describe(step.describe())];
    const unshown =
      " They differ in data that is not shown, such as an instance's fields. If that may change, pass only what " +
      "matters, or give the task checkArguments: false.";
    return mismatch(`The journal has ${before}, but the code called ${now}.${before === now ? unshown : ""}`);
  }

  /** The next thing to hand to the body. Undefined at the end, or when the body has not called the step. */
  peek(): { entry: Exclude<Moment, Started>; position: number } | undefined {
    for (let next = this.#history.timeline[this.#cursor]; next; next = this.#history.timeline[++this.#cursor]) {
      const { entry, position } = next;
      if ("step" in entry && !this.#called.has(entry.step)) break;
      if (entry.type !== "started") return { entry, position };
    }
    return undefined;
  }

  /** Moves past what `peek` gave, and hands it over if it is a step's outcome. */
  advance(): Promise<void> | undefined {
    const { entry, position } = this.#history.timeline[this.#cursor++] as History["timeline"][number];
    if (entry.type !== "completed" && entry.type !== "failed") return undefined;
    const step = this.#called.get(entry.step);
    this.#called.delete(entry.step);
    return step?.settle(entry, position);
  }

  /** Drops the calls that the journal knows nothing of. Once the body has failed, they can only be new code's. */
  dropUnrecorded(): void {
    for (const [key, { pending }] of this.#called) {
      if (!this.#history.steps.has(key) && this.#called.delete(key)) pending.drop();
    }
  }

  /** Starts the steps that have no outcome yet. */
  finish(): void {
    for (const { pending, begin } of this.#called.values()) if (pending.open) begin();
    this.#called.clear();
  }

  /** Why `peek` gives nothing before the end. */
  explain(ended: string | undefined): RegError {
    const next = this.#history.timeline[this.#cursor]?.entry as Completed;
    const expected = this.#history.steps.get(next.step)?.start as StepStart;
    const open = [...this.#called.values()].slice(-3).map((step) => describe(step.describe()));
    const instead = ended ?? (open.length > 0 ? `called ${open.join(" and ")}` : "awaits something that is not a step");
    return mismatch(`The journal has ${describe(expected)} next, but the code ${instead}.`);
  }
}

function describe({ step, kind, name, preview }: StepStart): string {
  const occurrence = step.slice(step.lastIndexOf("#") + 1);
  const call = kind === "pause" ? `pause(${quote(name)})` : `${kind === "sleep" ? kind : name}(${preview ?? ""})`;
  return occurrence === "1" ? call : `${call} (call ${occurrence} of that name)`;
}

function mismatch(sides: string): RegError {
  return new RegError(
    "JOURNAL_MISMATCH",
    `The workflow's code no longer matches this run. ${sides} Start code that matches, with the change behind ` +
      "patched(id), or cancel the run.",
  );
}
