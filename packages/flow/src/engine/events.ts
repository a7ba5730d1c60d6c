import type { RunState } from "../backends/contract.js";
import type { Entry, StoredOutcome } from "../journal/entry.js";
import type { StepKind } from "../steps/context.js";
import { decodeLoosely } from "../values/decode.js";

interface AboutRun {
  readonly runId: string;
  readonly workflow: string;
  readonly at: Date;
}

interface AboutStep extends AboutRun {
  /** The position in the journal of the entry that this comes from. A quick step's start and end share one. */
  readonly position: number;
  /** The step's id in `run.inspect()`. */
  readonly step: string;
  readonly kind: StepKind;
  readonly name: string;
}

export type StepEvent =
  | (AboutStep & { readonly type: "step.started"; readonly preview: string | undefined })
  | (AboutStep & {
      readonly type: "step.retrying";
      readonly attempt: number;
      readonly error: unknown;
      readonly retryAt: Date;
    })
  | (AboutStep & { readonly type: "step.completed"; readonly output: unknown })
  | (AboutStep & { readonly type: "step.failed"; readonly error: unknown });

/** `output` is set for `run.completed`, and `error` for `run.failed`, `run.cancelled` and `run.blocked`. */
export type StateEvent = {
  [State in RunState]: AboutRun & {
    readonly type: `run.${State}`;
    readonly output?: unknown;
    readonly error?: unknown;
  };
}[RunState];

export type RunEvent = StepEvent | StateEvent;

interface RunName {
  readonly id: string;
  readonly workflow: string;
}

export function stateEvent(run: RunName, state: RunState, outcome: string | undefined, at: number): StateEvent {
  const { value, error } = JSON.parse(outcome ?? "{}") as StoredOutcome;
  const event = { type: `run.${state}`, runId: run.id, workflow: run.workflow, at: new Date(at) } as StateEvent;
  if (value !== undefined) return { ...event, output: decodeLoosely(value) };
  return error === undefined || state === "cancelling" ? event : { ...event, error: decodeLoosely(error) };
}

export function entryEvents(run: RunName, entry: Entry, position: number): RunEvent[] {
  if (entry.type === "stop" && entry.reason === "cancel") return [stateEvent(run, "cancelling", undefined, entry.at)];
  if (!("kind" in entry)) return [];
  const step = {
    runId: run.id,
    workflow: run.workflow,
    position,
    step: entry.step,
    kind: entry.kind,
    name: entry.name,
  };
  const events: StepEvent[] = [];
  if (entry.type !== "attempt" && entry.startedAt !== undefined) {
    events.push({ type: "step.started", ...step, at: new Date(entry.startedAt), preview: entry.preview });
  }
  if (entry.type === "completed") {
    const output = entry.value === undefined ? undefined : decodeLoosely(entry.value);
    events.push({ type: "step.completed", ...step, at: new Date(entry.at), output });
  } else if (entry.type === "failed") {
    events.push({ type: "step.failed", ...step, at: new Date(entry.at), error: decodeLoosely(entry.error) });
  } else if (entry.type === "attempt" && entry.retryAt !== undefined) {
    const { attempt, at, error, retryAt } = entry;
    events.push({
      type: "step.retrying",
      ...step,
      at: new Date(at),
      attempt,
      error: decodeLoosely(error),
      retryAt: new Date(retryAt),
    });
  }
  return events;
}
