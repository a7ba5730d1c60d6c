import type { Site } from "../steps/call-site.js";
import type { Callee } from "../steps/callee.js";
import type { StepKind } from "../steps/context.js";
import type { Json } from "../values/encode.js";

// The journal's format. Entries are stored as JSON, so a field can be added here but never renamed or reused.

/** In each of a step's entries, so that each makes sense alone. */
export interface StepName {
  /** See steps/step-path.ts. */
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
  callee?: Callee | undefined;
  /** For a top-level value or pause. */
  site?: Site | undefined;
  /** For a top-level step: the position of the outcome that led to the call. Absent at the start of the body. */
  after?: number | undefined;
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
  /** How its steps are told apart. Absent for scheme 1. */
  scheme?: 2 | undefined;
  parent?: string | undefined;
  /** For a child that a task started: its parent's uid and the step that did. */
  startedBy?: string | undefined;
  retryOf?: string | undefined;
  /** The values of the engine's `context` storages, by name. */
  context?: Record<string, Json> | undefined;
}

/** A step of the run that this one retries. These follow the header. */
export interface Inherited {
  type: "inherited";
  step: string;
  args?: string | undefined;
  slot: string;
  callee?: Callee | undefined;
  site?: Site | undefined;
  /** The slot of the step whose outcome led to the call, or "" for the start of the body. */
  after?: string | undefined;
  ended?: "completed" | "failed" | undefined;
  /** Present when the step completed and was not compensated. */
  result?: StoredResult | undefined;
}

export type StopReason = "cancel" | "timeout" | "crashes" | "stalls";

/** A cancellation, the timeout or too many crashes or stalls reached the workflow here. */
export interface Stop {
  type: "stop";
  reason: StopReason;
  at: number;
  /** When its `cleanupTimeout` runs out. */
  cleanupUntil?: number | undefined;
}

export type Entry =
  | Header
  | Inherited
  /** How often the earlier runs in a line of retries undid a slot. */
  | { type: "undone"; slot: string; count: number }
  /** A call that a task of those runs made, so that the same callee gets the same key. */
  | { type: "called"; slot: string; callee: Callee }
  | Started
  | AttemptFailed
  | Completed
  | Failed
  /** Nothing awaits this sleep or pause any more. */
  | { type: "dropped"; step: string; at: number }
  /** The answer of `patched(id)`. It is true unless it says otherwise. */
  | { type: "patch"; id: string; applies?: false | undefined }
  /** When the workflow's timeout runs out. */
  | { type: "deadline"; until: number }
  | Stop
  /** The `cleanupTimeout` ran out; then the body had still not ended, and was given up. */
  | { type: "cleanup"; stage: "over" | "given-up"; at: number }
  /** Why a cancellation that had begun cannot go on. Any later entry says that it has. */
  | { type: "blocked"; error: Json; at: number }
  /** The workflow's body has failed, so that no later code may go on from steps that are being compensated. */
  | { type: "ended"; error: Json; at: number }
  /** The run was taken up after its process died or, with `stalled`, after its event loop was blocked for too long. */
  | { type: "recovered"; at: number; stalled?: true | undefined }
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
