import type { HandlerRole, TaskKind } from "../task/definition.js";
import type { Json } from "../values/encode.js";

// The journal's format. Entries are stored as JSON, so a field can be added here but never renamed or reused.

export type StepKind = TaskKind | HandlerRole | "sleep" | "pause";

/** In each of a step's entries, so that each makes sense alone. */
export interface StepName {
  /**
   * `name#2` is a workflow's second call of `name`; `…@1/inner~args#1` is a call in the first attempt of a task;
   * `…!rollback` is a handler.
   */
  step: string;
  kind: StepKind;
  name: string;
}

/** What is known of a step when it is called. */
export interface StepStart extends StepName {
  startedAt: number;
  /** The fingerprint of the arguments. Absent when they are not compared. */
  args?: string | undefined;
  preview?: string | undefined;
  /** What the idempotency key is made from, when a retried run makes that differ from `step`. */
  slot?: string | undefined;
  /** The deadline of a sleep or a pause. */
  until?: number | undefined;
  /** The task has a rollback, which must run if it is cut off and never run again. */
  rollback?: true | undefined;
}

export interface Started extends StepStart {
  type: "started";
}

/** A result: in the journal, or under a key in the task's `outputStorage`. With neither, it is undefined. */
export interface StoredResult {
  value?: Json | undefined;
  ref?: string | undefined;
  /** How many fallbacks deep it came from. */
  fallbacks?: number | undefined;
}

/** A step that ends before its start was written has a single entry, with the fields of both. */
interface StepEnd extends StepName, Partial<Omit<StepStart, keyof StepName>> {
  at: number;
  /** When the attempt that gave this outcome began, unless that is the step's start or has its own entry. */
  attemptAt?: number | undefined;
}

export interface Completed extends StepEnd, StoredResult {
  type: "completed";
  compensable?: true | undefined;
  /** For a rollback or a compensation: the slot whose idempotency keys change now. */
  undid?: string | undefined;
  /** Taken over from the run that this one retries. */
  reused?: true | undefined;
}

export interface Failed extends StepEnd {
  type: "failed";
  error: Json;
}

export interface AttemptFailed extends StepName {
  type: "attempt";
  attempt: number;
  /** Absent when the step was aborted before this attempt could begin. */
  startedAt?: number | undefined;
  at: number;
  error: Json;
  retryAt?: number | undefined;
  unstorable?: boolean | undefined;
}

/** Always the first entry. */
export interface Header {
  type: "run";
  input: Json;
  /** The fingerprint of the input as it was given, before its schema. */
  args: string;
  /** What idempotency keys are made from: the uid of the first run in a line of retries. */
  seed: string;
  parent?: string | undefined;
  retryOf?: string | undefined;
}

/** A step of the run that this one retries. These follow the header. */
export interface Inherited {
  type: "inherited";
  step: string;
  args?: string | undefined;
  slot: string;
  /** Present when the step completed and was not compensated. */
  result?: StoredResult | undefined;
}

export type StopReason = "cancel" | "timeout" | "crashes";

export type Entry =
  | Header
  | Inherited
  /** How often the earlier runs in a line of retries undid a slot. */
  | { type: "undone"; slot: string; count: number }
  | Started
  | AttemptFailed
  | Completed
  | Failed
  /** Nothing awaits this sleep or pause any more. */
  | { type: "dropped"; step: string; at: number }
  | { type: "patch"; id: string }
  /** When the workflow's timeout runs out. */
  | { type: "deadline"; until: number }
  | { type: "stop"; reason: StopReason; at: number }
  /** The workflow's body has failed, so that no later code may go on from steps that are being compensated. */
  | { type: "ended"; error: Json; at: number }
  /** The run was taken up after its process died. */
  | { type: "recovered"; at: number }
  /** After that it came to a wait, so it was not what killed the process. */
  | { type: "rested"; at: number };

/** What a final or blocked run keeps beside its state. */
export interface StoredOutcome {
  value?: Json | undefined;
  error?: Json | undefined;
  compensationErrors?: Json | undefined;
  /** The resumes that a failed run had not used, for its retry. */
  resumes?: Resume[] | undefined;
  /** The run was ended by `terminate()`, so its journal shows what was not undone. */
  terminated?: true | undefined;
}

/** The body of a message in a run's inbox. */
export interface Resume {
  pause: string;
  value: Json;
}

/** Whether a workflow's own body called the step. */
export function isTopLevel(step: string): boolean {
  return !step.includes("/") && !step.includes("!");
}

/** The attempt that called a step, as `<step>@<attempt>`. Undefined for a handler or a top-level step. */
export function attemptOf(step: string): string | undefined {
  const slash = step.lastIndexOf("/");
  return slash > step.lastIndexOf("!") ? step.slice(0, slash) : undefined;
}

/** The step that a nested step or a handler belongs to. */
export function parentOf(step: string): string | undefined {
  const end = attemptOf(step)?.lastIndexOf("@") ?? step.lastIndexOf("!");
  return end < 0 ? undefined : step.slice(0, end);
}
