import type { StepKind } from "../steps/context.js";
import { preview } from "../steps/fingerprint.js";
import type { Signature, StepId } from "../steps/step-id.js";
import { isTopLevel } from "../steps/step-path.js";
import type { TopStep } from "../steps/workflow-steps.js";
import { Attempt } from "../task/attempt.js";
import { Call } from "../task/call.js";
import type { Failure, Handler, Recorder, RunningHandler } from "../task/recorder.js";
import { never } from "../time/deferred.js";
import { decode, decodeLoosely } from "../values/decode.js";
import { encodeThrown } from "../values/encode.js";
import { type ClaimedRun, readOrBlock } from "./claimed-run.js";
import { EarlierAttempts } from "./earlier-attempts.js";
import type { Completed, Failed, Started, StoredResult } from "./entry.js";
import type { History, StepRecord } from "./history.js";
import type { OpenCall, OpenCalls, Waiting } from "./open-calls.js";
import { getOutput, type KeptResult, keepResult, putOutput } from "./results.js";
import type { Draft } from "./writer.js";

/** What the steps of one run share. */
export interface Recording {
  readonly run: ClaimedRun;
  readonly history: History;
  readonly calls: OpenCalls;
}

/** An outcome as it is stored, and as the caller gets it. */
export interface Ending {
  readonly entry: Completed | Failed;
  readonly value: unknown;
}

/** What led a workflow's body to a call. */
type Origin = Pick<TopStep<unknown>, "after" | "site">;

const WAITS_FOR_OTHER: Waiting = { for: "other", resumable: false };

/** Writes a call's start, failed attempts and outcome to the journal, and reads them back. */
export class StepRecorder implements Recorder, OpenCall {
  readonly call: Call;
  readonly record: StepRecord | undefined;
  readonly earlier: EarlierAttempts | undefined;
  /** The child run that a `join` is waiting for. */
  child: string | undefined;
  readonly #in: Recording;
  readonly #signature: Signature | undefined;
  readonly #origin: Origin | undefined;
  readonly #startedAt: number;
  #start: Draft | "written" | undefined;
  #attemptAt: number | undefined;
  #kept: KeptResult | undefined;
  /** How many handlers it waits for, or places. */
  #holdups = 0;

  /** A handler has no signature. */
  constructor(recording: Recording, call: Call, signature?: Signature, origin?: Origin) {
    this.call = call;
    this.record = recording.history.steps.get(call.id.step);
    this.earlier =
      this.record && !this.record.outcome ? new EarlierAttempts(recording.history, this.record) : undefined;
    this.#in = recording;
    this.#signature = signature;
    this.#origin = origin;
    this.#startedAt = call.host.clock.now();
    this.#start = this.record && "written";
    call.recorder = this;
  }

  /** That of the task whose attempt this is. */
  static of(scope: unknown): StepRecorder | undefined {
    return scope instanceof Attempt ? ((scope.owner as Call).recorder as StepRecorder) : undefined;
  }

  get waiting(): Waiting | undefined {
    const { retryAt, attempt, scope, purpose, task } = this.call;
    if (this.earlier?.catchingUp) return undefined;
    if (this.#holdups > 0 || attempt?.open?.size) return WAITS_FOR_OTHER;
    if (retryAt === undefined && this.child === undefined) return undefined;
    const resumable = !(scope instanceof Attempt) && !task.signal && (purpose?.role ?? "compensate") === "compensate";
    if (retryAt === undefined) return { for: "child", id: this.child as string, resumable };
    return { for: "backoff", until: retryAt, resumable };
  }

  /** Whether an earlier process called a step in this call, or in one above it, that this process has not come to. */
  get ranFurther(): boolean {
    return this.earlier?.ranFurther || (StepRecorder.of(this.call.scope)?.ranFurther ?? false);
  }

  describe(): Started {
    const { id, task, secrets, host } = this.call;
    const text = this.#signature?.preview;
    return {
      type: "started",
      step: id.step,
      kind: this.#kind,
      name: task.name,
      startedAt: this.#startedAt,
      args: this.#signature?.args,
      // Not until the secrets that may be in it are known.
      preview: text && (secrets || !task.secrets) ? preview(text, host.secrets.mask) : undefined,
      callee: id.callee || undefined,
      site: this.#origin?.site,
      after: this.#origin?.after || undefined,
      slot: id.slot !== id.step && isTopLevel(id.step) ? id.slot : undefined,
      rollback: task.rollback === undefined ? undefined : true,
    };
  }

  /** Makes sure that the start has an entry of its own, since others are about to refer to the step. */
  pinStart(): void {
    this.#noteStart();
    this.#start = "written";
  }

  /** Runs the call, which stays open until `close`. The entry is still to be stored. */
  async execute(): Promise<Ending> {
    const { run, calls } = this.#in;
    if (!run.startsSteps) return never();
    calls.add(this);
    this.#noteStart();
    try {
      await this.call.run();
      const kept = this.#kept as KeptResult;
      return { entry: this.completion(kept), value: kept.copy };
    } catch (error) {
      const entry: Failed = { ...this.#end(), type: "failed", error: encodeThrown(error, run.services.secrets.mask) };
      return { entry, value: error };
    }
  }

  close(): void {
    this.#in.calls.delete(this);
  }

  completion({ value, ref }: StoredResult): Completed {
    const entry = this.#end();
    if (value !== undefined) entry.value = value;
    if (ref !== undefined) entry.ref = ref;
    if (this.call.fallbacks > 0) entry.fallbacks = this.call.fallbacks;
    if (this.call.compensator) entry.compensable = true;
    return entry;
  }

  /** Reads a stored result back. A promise only when it is in an output storage. */
  restore({ value, ref, fallbacks = 0 }: StoredResult): { value: unknown } | Promise<{ value: unknown }> {
    this.call.fallbacks = fallbacks;
    if (ref === undefined) return { value: value === undefined ? undefined : decode(value) };
    this.#in.calls.add(this);
    return getOutput(this.call.task, this.#in.run.persistence, ref).then((output) => {
      this.close();
      return { value: output };
    });
  }

  beforeAttempt(): Promise<void> | undefined {
    const { id, task, attempt } = this.call;
    const { writer } = this.#in.run;
    // Replay finds a top-level step that was cut off. A nested one is known only if the journal has it.
    const mustBeKnown = id.contested || (task.rollback !== undefined && !isTopLevel(id.step));
    if (!mustBeKnown || this.record || attempt?.number !== 1) return this.#admit();
    this.#withdrawStart();
    return writer.store(this.describe()).then(() => this.#admit());
  }

  keep(value: unknown): Promise<void> | undefined {
    const { task, id } = this.call;
    const { persistence, claim } = this.#in.run;
    const kept = keepResult(task, value);
    this.#kept = kept;
    if (!task.outputStorage || kept.value === undefined) return undefined;
    return putOutput(task.outputStorage, persistence, { uid: claim.uid, step: id.step }, kept.value).then((ref) => {
      this.#kept = { value: undefined, ref, copy: kept.copy };
    });
  }

  async attemptFailed(attempt: Attempt, { error, retryAt, unstorable }: Failure): Promise<void> {
    const { id, task, host } = this.call;
    const follows = retryAt ?? task.fallback ?? task.rollback ?? unstorable;
    // When nothing follows the attempt, the step's own failure says it all.
    if (follows === undefined && !attempt.hasCompensable) return;
    this.pinStart();
    const startedAt = this.#attemptAt;
    this.#attemptAt = undefined;
    await this.#in.run.writer.store({
      type: "attempt",
      step: id.step,
      kind: this.#kind,
      name: task.name,
      attempt: attempt.number,
      startedAt,
      at: host.clock.now(),
      error: encodeThrown(error, host.secrets.mask),
      retryAt,
      unstorable,
    });
  }

  startHandler(handler: Handler, abortReason: Error | undefined): RunningHandler {
    const { host, scope, self, id } = this.call;
    const task = this.#in.run.services.substitute?.(handler.task) ?? handler.task;
    const call = new Call(host, scope, task, self, handler.args, id.handler(handler.role));
    const recorder = new StepRecorder(this.#in, call);
    call.purpose = handler;
    if (abortReason) call.abort(abortReason);
    this.pinStart();
    const result = recorder.#runAsHandler(handler.role === "fallback" ? undefined : id);
    // A completed task has closed, so the one that waits for its compensation is the task that called it.
    const waiter =
      handler.role === "compensate" && this.call.attempt?.state !== "failed" ? StepRecorder.of(scope) : this;
    return { call, result: waiter ? waiter.#waitFor(result) : result };
  }

  changed(): void {
    this.#in.calls.changed(this);
    this.#in.run.schedule();
  }

  abandon(reason: Error): void {
    this.earlier?.abandon();
    this.call.attempt?.abandon(reason);
  }

  get #kind(): StepKind {
    return this.call.purpose?.role ?? this.call.task.kind;
  }

  /** `undoes` is the step that a rollback or a compensation is for. */
  async #runAsHandler(undoes: StepId | undefined): Promise<unknown> {
    const { run } = this.#in;
    const recorded = this.record?.outcome;
    if (recorded?.type === "failed") throw decodeLoosely(recorded.error);
    if (recorded) return (await readOrBlock(run, () => this.restore(recorded))).value;
    const { entry, value } = await this.execute();
    await run.writer.store(entry.type === "completed" ? { ...entry, undid: undoes?.slot } : entry);
    this.close();
    if (entry.type === "failed") throw value;
    undoes?.noteUndone();
    return value;
  }

  #admit(): Promise<void> | undefined {
    const { run } = this.#in;
    if (!run.startsSteps) return this.#waitFor(never());
    const place = run.takePlace();
    const waiting = place ? this.#waitFor(place) : run.writer.beforeStep();
    this.#attemptAt = this.call.host.clock.now();
    // Once the store has answered it is not asked again, or a slow one would let nothing start.
    return waiting?.then(() => (place || !run.startsSteps ? this.#admit() : undefined));
  }

  #waitFor<T>(work: Promise<T>): Promise<T> {
    this.#holdups++;
    this.changed();
    return work.finally(() => {
      this.#holdups--;
      this.changed();
    });
  }

  #noteStart(): void {
    this.#start ??= this.#in.run.writer.appendLazily(() => this.describe());
  }

  #withdrawStart(): void {
    if (typeof this.#start === "object") this.#start.entry = undefined;
    this.#start = "written";
  }

  /** An outcome's entry, with the fields of the start if that has not been written. */
  #end(): Completed {
    const { id, task, host } = this.call;
    const at = host.clock.now();
    // The outcome may come too late for a run that is leaving, and the next worker must still know of the start.
    if (this.#start && !this.#in.run.startsSteps) this.#start = "written";
    if (this.#start === "written" || this.#start?.sent) {
      return { type: "completed", step: id.step, kind: this.#kind, name: task.name, at, attemptAt: this.#attemptAt };
    }
    const { step, kind, name, startedAt, args, preview, callee, site, after, slot } = this.describe();
    this.#withdrawStart();
    return { type: "completed", step, kind, name, startedAt, args, preview, callee, site, after, slot, at };
  }
}
