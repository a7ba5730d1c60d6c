import { RegError } from "@reg/core";
import { isFinal, type RunRow, type RunState, type StoredRun } from "../backends/contract.js";
import type { StepStart, StoredOutcome } from "../journal/entry.js";
import type { History, StepRecord } from "../journal/history.js";
import type { StepKind } from "../steps/context.js";
import { isTopLevel, parentOf } from "../steps/step-path.js";
import { undoFailure } from "../task/compensation.js";
import { decodeLoosely } from "../values/decode.js";
import type { Json } from "../values/encode.js";

export interface RunSummary {
  readonly id: string;
  readonly workflow: string;
  readonly state: RunState;
  readonly createdAt: Date;
  /** When the state last changed. */
  readonly updatedAt: Date;
}

export interface RunInfo extends RunSummary {
  readonly input: unknown;
  readonly output: unknown;
  /** Why the run failed, was cancelled or is blocked. */
  readonly error: unknown;
  /** Compensations and rollbacks that failed, whatever became of the run, and those that `terminate()` left out. */
  readonly compensationErrors: readonly Error[];
  /** The names of the open pauses. */
  readonly waitingFor: readonly string[];
  /** The id of the run that started this one with `startChild`. */
  readonly parent: string | undefined;
  /** The id of the failed run that this one retries. */
  readonly retryOf: string | undefined;
  /** The id of the run that retries this one. */
  readonly retriedAs: string | undefined;
  /** In the order they started. */
  readonly steps: readonly StepInfo[];
}

export interface StepInfo {
  readonly id: string;
  /** The id of the task that called this step, or that this is a handler of. */
  readonly parent: string | undefined;
  readonly kind: StepKind;
  readonly name: string;
  /** `waiting` is a sleep, a pause or a backoff. `dropped` is a step that nothing waits for any more. */
  readonly state: "running" | "waiting" | "completed" | "failed" | "dropped";
  /** The start of the arguments as text, with secrets masked. */
  readonly preview: string | undefined;
  readonly startedAt: Date;
  readonly endedAt: Date | undefined;
  /** The deadline of a sleep or a pause, or when a waiting task is tried again. */
  readonly until: Date | undefined;
  readonly attempts: readonly AttemptInfo[];
  readonly output: unknown;
  /** The key of the output, when it is in an `outputStorage`. */
  readonly outputKey: string | undefined;
  readonly error: unknown;
  /** The result was taken over from the run that this one retries. */
  readonly reused: boolean;
}

export interface AttemptInfo {
  readonly startedAt: Date;
  readonly endedAt: Date | undefined;
  readonly error: unknown;
}

const dateOf = (time: number | undefined): Date | undefined => (time === undefined ? undefined : new Date(time));
const read = (json: Json | undefined): unknown => (json === undefined ? undefined : decodeLoosely(json));

const isWait = ({ kind }: StepStart): boolean => kind === "sleep" || kind === "pause";

export function summarise({ id, workflow, state, createdAt, updatedAt }: RunRow): RunSummary {
  return { id, workflow, state, createdAt: new Date(createdAt), updatedAt: new Date(updatedAt) };
}

export function inspect(run: StoredRun, history: History, now: number): Omit<RunInfo, "retriedAs"> {
  const outcome = JSON.parse((run.state !== "cancelling" && run.outcome) || "{}") as StoredOutcome;
  const stopped = history.stop !== undefined || history.ended;
  const over = (step: string | undefined): boolean => {
    if (step === undefined) return isFinal(run.state);
    const record = history.steps.get(step);
    // A compensation starts after the step that it belongs to has ended.
    if (record?.start.kind === "compensate") return record.outcome !== undefined || isFinal(run.state);
    return record?.outcome !== undefined || over(parentOf(step));
  };
  const steps = [...history.steps.values()]
    .sort((a, b) => a.start.startedAt - b.start.startedAt)
    .map((record) =>
      describeStep(
        record,
        over(record.start.step) || (stopped && isWait(record.start) && isTopLevel(record.start.step)),
        now,
      ),
    );
  // Those that could not even be tried have no step.
  const lost = ((read(outcome.compensationErrors) ?? []) as Error[]).filter(
    ({ cause }) => Object(cause).code === "JOURNAL_MISMATCH",
  );
  const { input, parent, retryOf } = history.header;
  return {
    ...summarise(run),
    input: read(input),
    output: read(outcome.value),
    error: read(run.state === "cancelling" ? history.blockedBy : outcome.error),
    compensationErrors: [...notUndone(history, outcome.terminated === true), ...lost],
    waitingFor: [
      ...new Set(steps.filter((step) => step.kind === "pause" && step.state === "waiting").map(({ name }) => name)),
    ],
    parent,
    retryOf,
    steps,
  };
}

export function wasTerminated({ outcome }: Pick<StoredRun, "outcome">): boolean {
  return (JSON.parse(outcome ?? "{}") as StoredOutcome).terminated === true;
}

/** The handlers that failed, and for a terminated run those that never ended. */
export function notUndone(history: History, terminated: boolean): Error[] {
  const failed = [...history.steps.values()].flatMap(({ start: { kind, name }, outcome }) => {
    const undoes = kind === "rollback" || kind === "compensate";
    return undoes && outcome?.type === "failed" ? [undoFailure(kind, name, read(outcome.error))] : [];
  });
  if (!terminated) return failed;
  const cause = new RegError("TERMINATED", "the run was terminated.");
  return [...failed, ...history.outstanding().map(({ role, name }) => undoFailure(role, name, cause, "did not run"))];
}

function describeStep(record: StepRecord, over: boolean, now: number): StepInfo {
  const { start, outcome, failures, droppedAt } = record;
  const last = failures.at(-1);
  const backoff = !outcome && last?.retryAt !== undefined && last.retryAt > now ? last.retryAt : undefined;
  const open =
    over || droppedAt !== undefined ? "dropped" : isWait(start) || backoff !== undefined ? "waiting" : "running";
  const completed = outcome?.type === "completed" ? outcome : undefined;
  const error = outcome?.type === "failed" ? read(outcome.error) : undefined;
  const attempts: AttemptInfo[] = failures
    .filter(({ startedAt }) => startedAt !== undefined)
    .map((failure) => ({
      startedAt: new Date(failure.startedAt as number),
      endedAt: new Date(failure.at),
      error: read(failure.error),
    }));
  const latest =
    outcome?.attemptAt ?? (last ? (!outcome && open === "running" ? last.retryAt : undefined) : start.startedAt);
  if (!isWait(start) && !completed?.reused && latest !== undefined) {
    attempts.push({ startedAt: new Date(latest), endedAt: dateOf(outcome?.at), error });
  }
  return {
    id: start.step,
    parent: parentOf(start.step),
    kind: start.kind,
    name: start.name,
    state: outcome?.type ?? open,
    preview: start.preview,
    startedAt: new Date(start.startedAt),
    endedAt: dateOf(outcome?.at ?? droppedAt),
    until: dateOf(start.until ?? backoff),
    attempts,
    output: read(completed?.value),
    outputKey: completed?.ref,
    error,
    reused: completed?.reused ?? false,
  };
}
