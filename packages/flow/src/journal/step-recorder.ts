import { RegError } from "@reg/core";
import { CancelledError } from "../errors.js";
import { preview } from "../steps/fingerprint.js";
import type { Identity } from "../steps/identity.js";
import type { Attempt } from "../task/attempt.js";
import { Call, type Failure } from "../task/call.js";
import { undoFailure } from "../task/compensation.js";
import type { HandlerRole, TaskDefinition } from "../task/definition.js";
import type { Scope } from "../task/scope.js";
import { never } from "../time/deferred.js";
import { decode, decodeLoosely } from "../values/decode.js";
import { encodeThrown } from "../values/encode.js";
import { type Completed, type Failed, isTopLevel, type Started, type StepKind, type StoredResult } from "./entry.js";
import type { StepRecord } from "./history.js";
import type { JournalHost } from "./journal-host.js";
import { getOutput, type KeptResult, keepResult, putOutput } from "./results.js";
import type { Draft } from "./writer.js";

/** Where a call stands in its run. */
export interface Address {
  readonly key: string;
  readonly identity: Identity;
  /** The arguments as text, and that text's fingerprint. Neither when they are not compared. */
  readonly description?: string | undefined;
  readonly args?: string | undefined;
  readonly slot?: string | undefined;
}

/** An outcome as it is stored, and as the caller gets it. */
export interface Ending {
  readonly entry: Completed | Failed;
  readonly value: unknown;
}

/** How long the body of a failed attempt may take to call again the tasks that have to be undone. */
const REDISCOVERY_TIMEOUT = 60_000;

/** A call whose start, failed attempts and outcome go to the journal, and which goes on from what is there. */
export class JournalledCall extends Call {
  declare readonly host: JournalHost;
  readonly key: string;
  readonly record: StepRecord | undefined;
  /** While an attempt is run again only to find the tasks that it called: those not met yet. */
  sought: { readonly keys: Set<string>; found(): void } | undefined;
  /** Waiting for an output storage. */
  doingIo = false;
  readonly #address: Address;
  readonly #startedAt: number;
  #start: Draft | "written" | undefined;
  #attemptAt: number | undefined;
  #kept: KeptResult | undefined;
  /** The recorded steps that this call's attempts have called again. */
  met: Set<string> | undefined;

  constructor(
    host: JournalHost,
    scope: Scope | undefined,
    task: TaskDefinition,
    self: unknown,
    args: unknown[],
    address: Address,
  ) {
    super(host, scope, host.services.substitute?.(task) ?? task, self, args);
    this.key = address.key;
    this.record = host.history.steps.get(address.key);
    this.knownIdentity = address.identity;
    this.#address = address;
    this.#startedAt = host.clock.now();
    if (this.record) this.#start = "written";
  }

  /** Whether the user's code is at work, as opposed to waiting for a step or a timer. */
  get busy(): boolean {
    const { attempt } = this;
    return this.doingIo || (attempt?.state === "running" && !attempt.open?.size && this.task.kind !== "join");
  }

  get kind(): StepKind {
    return this.role ?? this.task.kind;
  }

  describe(): Started {
    const { description, args, slot } = this.#address;
    return {
      type: "started",
      step: this.key,
      kind: this.kind,
      name: this.task.name,
      startedAt: this.#startedAt,
      args,
      // Not until the secrets that may be in it are known.
      preview:
        description && (this.secrets || !this.task.secrets) ? preview(description, this.host.secrets.mask) : undefined,
      slot,
      rollback: this.task.rollback === undefined ? undefined : true,
    };
  }

  /** Makes sure that the start has an entry of its own, since others are about to refer to the step. */
  pinStart(): void {
    this.#noteStart();
    this.#start = "written";
  }

  /** Runs the call. The entry is still to be stored. */
  async execute(): Promise<Ending> {
    if (!this.host.enter(this)) return never();
    if (this.#start === undefined && this.task.rollback !== undefined && !isTopLevel(this.key)) {
      // Replay finds a top-level step that was cut off. A nested one is rolled back only if the journal knows of it.
      this.rememberArguments();
      this.#start = "written";
      await this.host.writer.store(this.describe());
      this.args = this.argsAsCalled;
    }
    this.#noteStart();
    try {
      await this.run();
      const kept = this.#kept as KeptResult;
      return { entry: this.completion(kept), value: kept.copy };
    } catch (error) {
      const entry: Failed = { ...this.#end(), type: "failed", error: encodeThrown(error, this.host.secrets.mask) };
      return { entry, value: error };
    } finally {
      this.host.leave(this);
    }
  }

  completion({ value, ref }: StoredResult): Completed {
    const entry = this.#end();
    if (value !== undefined) entry.value = value;
    if (ref !== undefined) entry.ref = ref;
    if (this.fallbacks > 0) entry.fallbacks = this.fallbacks;
    if (this.compensator) entry.compensable = true;
    if (this.role === "rollback" || this.role === "compensate") entry.undid = this.subject?.identity.slot;
    return entry;
  }

  /** Reads a stored result back. A promise only when it is in an output storage. */
  restore({ value, ref, fallbacks = 0 }: StoredResult): { value: unknown } | Promise<{ value: unknown }> {
    this.fallbacks = fallbacks;
    if (ref === undefined) return { value: value === undefined ? undefined : decode(value) };
    this.host.enter(this);
    this.doingIo = true;
    return getOutput(this.task, this.host.persistence, ref).then((output) => {
      this.host.leave(this);
      return { value: output };
    });
  }

  override handler(role: HandlerRole, task: TaskDefinition, args: unknown[], cause: unknown): Call {
    this.pinStart();
    const address = { key: `${this.key}!${role}`, identity: this.identity.child(`!${role}`) };
    const call = new JournalledCall(this.host, this.scope, task, this.self, args, address);
    return Object.assign(call, { subject: this, role, cause });
  }

  override async perform(): Promise<unknown> {
    const recorded = this.record?.outcome;
    if (recorded?.type === "failed") throw decodeLoosely(recorded.error);
    if (recorded) return (await this.host.orBlock(async () => this.restore(recorded))).value;
    const { entry, value } = await this.execute();
    await this.host.writer.store(entry);
    if (entry.type === "failed") throw value;
    if (entry.undid !== undefined) this.subject?.identity.noteUndone();
    return value;
  }

  override async readSecrets(names: readonly string[]): Promise<void> {
    await super.readSecrets(names);
    const start = this.#start;
    if (typeof start === "object" && start.entry && !start.sent) start.entry = this.describe();
    if (this.host.halted) await never();
  }

  override recordedHandler(role: HandlerRole): "started" | "ended" | undefined {
    const record = this.host.history.steps.get(`${this.key}!${role}`);
    return record && (record.outcome ? "ended" : "started");
  }

  protected override get journalled(): boolean {
    return true;
  }

  protected override get resumed(): boolean {
    return this.record !== undefined;
  }

  protected override beforeAttempt(): Promise<void> | undefined {
    this.#attemptAt = this.host.clock.now();
    const confirming = this.host.writer.confirmClaim();
    if (!confirming || this.attempt?.number !== 1) return confirming;
    this.rememberArguments();
    return confirming.then(() => {
      this.args = this.argsAsCalled;
    });
  }

  protected override keep(value: unknown): Promise<void> | undefined {
    const kept = keepResult(this.task, value);
    const storage = this.task.outputStorage;
    this.#kept = kept;
    if (!storage || kept.value === undefined) return undefined;
    this.doingIo = true;
    return putOutput(storage, this.host.persistence, { uid: this.host.claim.uid, step: this.key }, kept.value).then(
      (ref) => {
        this.#kept = { value: undefined, ref, copy: kept.copy };
        this.doingIo = false;
      },
    );
  }

  protected override recordedFailure(number: number): Failure | undefined {
    const entry = this.record?.failures[number - 1];
    return entry && { error: decodeLoosely(entry.error), retryAt: entry.retryAt, unstorable: entry.unstorable };
  }

  protected override async recordFailure(attempt: Attempt, { error, retryAt, unstorable }: Failure): Promise<void> {
    const { fallback, rollback } = this.task;
    // When nothing follows the attempt, the step's own failure says it all.
    if (![retryAt, fallback, rollback, unstorable, attempt.compensable].some((next) => next !== undefined)) return;
    this.pinStart();
    const startedAt = this.#attemptAt;
    this.#attemptAt = undefined;
    await this.host.writer.store({
      type: "attempt",
      step: this.key,
      kind: this.kind,
      name: this.task.name,
      attempt: attempt.number,
      startedAt,
      at: this.host.clock.now(),
      error: encodeThrown(error, this.host.secrets.mask),
      retryAt,
      unstorable,
    });
    this.host.changed();
  }

  /**
   * A compensation needs its task's `this` and arguments, which only the body that called it can supply. So that body
   * is run again, gets recorded outcomes alone, and is aborted as soon as it has called all that must be undone.
   */
  protected override async rediscover(attempt: Attempt): Promise<void> {
    const keys = new Set(this.host.history.toUndo(this.key, attempt.number).map(({ start }) => start.step));
    if (keys.size === 0) return;
    const { clock } = this.host;
    await new Promise<void>((resolve) => {
      const cancel = clock.at(clock.now() + REDISCOVERY_TIMEOUT, resolve);
      const found = (): void => {
        cancel();
        resolve();
      };
      this.sought = { keys, found };
      attempt.start().then(found, found);
    });
    attempt.abort(this.abortReason ?? new CancelledError("This attempt had failed, and ran again only to be undone."));
    await attempt.drain();
    this.sought = undefined;
  }

  protected override lostTasks(attempt: Attempt): Error[] {
    const lost = this.host.history.toUndo(this.key, attempt.number).filter(({ start }) => !this.met?.has(start.step));
    if (lost.length === 0) return [];
    const cause = new RegError(
      "JOURNAL_MISMATCH",
      "after a restart, the task that had called it did not call it again.",
    );
    return lost.map(({ start }) => undoFailure("compensate", start.name, cause));
  }

  #noteStart(): void {
    this.#start ??= this.host.writer.appendLazily(this.describe());
  }

  /** An outcome's entry, with the fields of the start if that has not been written. */
  #end(): Completed {
    const { key: step, kind, host } = this;
    const { name } = this.task;
    const start = this.#start;
    const at = host.clock.now();
    if (start === "written" || start?.sent || host.halted) {
      return { type: "completed", step, kind, name, at, attemptAt: this.#attemptAt };
    }
    const { startedAt, args, preview, slot } = (start?.entry as Started | undefined) ?? this.describe();
    if (start) start.entry = undefined;
    this.#start = "written";
    return { type: "completed", step, kind, name, startedAt, args, preview, slot, at };
  }
}
