import type { RunState } from "../backends/contract.js";
import type { RunPage } from "../engine/engine.js";
import type { RunEvent } from "../engine/events.js";
import type { RunInfo, StepInfo } from "../engine/inspect.js";
import type { ScheduleOptions } from "../workflow/definition.js";

// The answers of the HTTP API, which are also what the command prints for `--json`.

/** As JSON: a date is ISO 8601 text, an error is its fields, and what is undefined is left out. */
type Sent<T> = T extends Date ? string : T extends object ? { readonly [Key in keyof T]: Sent<T[Key]> } : T;

export interface WorkflowView {
  readonly name: string;
  /** A JSON Schema, if the workflow checks its input. */
  readonly input?: unknown;
  /** A JSON Schema for each name, if the workflow declares its pauses. */
  readonly pauses?: Readonly<Record<string, unknown>>;
  /** In milliseconds. */
  readonly timeout?: number;
  readonly schedule?: Required<ScheduleOptions>;
}

export interface RunView {
  readonly id: string;
  readonly workflow: string;
  readonly state: RunState;
  readonly output?: unknown;
  readonly error?: unknown;
}

export interface StepView extends Sent<StepInfo> {
  /** The id of the run that the step started or waits for. */
  readonly child?: string | undefined;
}

/** One reason why a run stands where it does. The texts are for people, and their wording may change. */
export interface Reason {
  readonly level: "error" | "warning" | "busy" | "idle";
  readonly title: string;
  /** ISO 8601 times by label, to be shown as "Started 3m ago" or "Wakes in 2h". */
  readonly times?: Readonly<Record<string, string | undefined>>;
  readonly advice?: string;
  readonly error?: unknown;
  /** The id of the step that this is about. */
  readonly step?: string | undefined;
  /** The name of a pause that can be answered. */
  readonly pause?: string;
  /** The id of a child run to look at. */
  readonly child?: string | undefined;
}

export interface StatusView extends Sent<Omit<RunInfo, "steps">> {
  /** Why the run has not completed, the most pressing first. */
  readonly reasons: readonly Reason[];
  readonly steps: readonly StepView[];
}

export type PageView = Sent<RunPage>;
export type EventView = Sent<RunEvent>;

/** An event, and the id from which a reader that lost its connection goes on. */
export interface NumberedEvent {
  readonly id: number;
  readonly event: EventView;
}

/** With `workflow`, a run of any other is not found. */
export interface RunName {
  readonly id: string;
  readonly workflow?: string | undefined;
}
