import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { decode, decodeLoosely } from "../codec/decode.js";
import { digest, randomUUID } from "../codec/digest.js";
import { encode, encodeThrown, type Json } from "../codec/encode.js";
import { preview } from "../codec/fingerprint.js";
import { contexts } from "../context/context.js";
import type { Scope } from "../context/scope.js";
import { CancelledError, messageOf, NonRetryableError } from "../errors.js";
import type { Attempt } from "../task/attempt.js";
import { Call, type Failure } from "../task/call.js";
import { undoFailure } from "../task/compensation.js";
import { type HandlerRole, label, type TaskDefinition } from "../task/definition.js";
import type { Identity } from "../task/identity.js";
import { never } from "../time/deferred.js";
import { type Completed, type Failed, isTopLevel, type StepName, type StepStart, type StoredResult } from "./entry.js";
import type { StepRecord } from "./history.js";
import type { JournalHost } from "./journal-host.js";
import type { Draft } from "./journal-writer.js";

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
  #kept: { stored: StoredResult; copy: unknown } | undefined;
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

  describe(): StepStart {
    const { description, args, slot } = this.#address;
    return {
      ...this.#name(),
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
      await this.host.writer.store({ type: "started", ...this.describe() });
      this.args = this.argsAsCalled;
    }
    this.#noteStart();
    try {
      await this.run();
      const { stored, copy } = this.#kept as { stored: StoredResult; copy: unknown };
      return { entry: this.completion({ ...stored, fallbacks: this.fallbacks || undefined }), value: copy };
    } catch (error) {
      const entry: Failed = { type: "failed", ...this.#end(), error: encodeThrown(error, this.host.secrets.mask) };
      return { entry, value: error };
    } finally {
      this.host.leave(this);
    }
  }

  completion(result: StoredResult): Completed {
    const undid = this.role === "rollback" || this.role === "compensate" ? this.subject?.identity.slot : undefined;
    return { type: "completed", ...this.#end(), ...result, compensable: this.compensator ? true : undefined, undid };
  }

  /** Reads a stored result back. A promise only when it is in an output storage. */
  restore({ value, ref, fallbacks = 0 }: StoredResult): { value: unknown } | Promise<{ value: unknown }> {
    this.fallbacks = fallbacks;
    if (ref === undefined) return { value: value === undefined ? undefined : decode(value) };
    const storage = this.task.outputStorage;
    const fetch = async (): Promise<{ value: unknown }> => {
      this.host.enter(this);
      this.doingIo = true;
      const text =
        storage && (await this.host.persistence.keepTrying(() => contexts.run(undefined, () => storage.get(ref))));
      this.host.leave(this);
      if (typeof text === "string" && ref.endsWith(checksum(text))) return { value: decode(JSON.parse(text) as Json) };
      const problem = !storage
        ? "but it has no outputStorage now"
        : text === undefined
          ? "which is gone"
          : "which is damaged";
      throw new RegError(
        "OUTPUT_MISSING",
        `${label("Task", this.task.name)} stored its result as ${quote(ref)}, ${problem}.`,
      );
    };
    return fetch();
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
    if (typeof start === "object" && start.entry && !start.sent) start.entry = { type: "started", ...this.describe() };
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

  protected override onAttempt(): void {
    this.#attemptAt = this.host.clock.now();
  }

  protected override keep(value: unknown): Promise<void> | undefined {
    const { name, outputStorage } = this.task;
    const what = `The result of ${name ? `task ${quote(name)}` : "an unnamed task"}`;
    const json = encode(value, what, outputStorage && Number.POSITIVE_INFINITY);
    let copy: unknown;
    try {
      copy = decode(json);
    } catch (cause) {
      throw new NonRetryableError(`${what} cannot be read back: ${messageOf(cause)}`, {
        code: "NOT_SERIALIZABLE",
        cause,
      });
    }
    this.#kept = { stored: { value: value === undefined ? undefined : json }, copy };
    if (!outputStorage) return undefined;
    const text = JSON.stringify(json);
    // The random part keeps a process that has lost the run from overwriting what its successor stored.
    const ref = `${this.host.claim.uid}/${checksum(this.key)}-${randomUUID().slice(0, 8)}-${checksum(text)}`;
    this.#kept = { stored: { ref }, copy };
    this.doingIo = true;
    return this.host.persistence.keepTrying(async () => {
      await contexts.run(undefined, () => outputStorage.put(ref, text));
      this.doingIo = false;
    });
  }

  protected override recordedFailure(number: number): Failure | undefined {
    const entry = this.record?.failures[number - 1];
    return entry && { error: decodeLoosely(entry.error), retryAt: entry.retryAt, unstorable: entry.unstorable };
  }

  protected override async recordFailure(attempt: Attempt, { error, retryAt, unstorable }: Failure): Promise<void> {
    const { fallback, rollback } = this.task;
    // When nothing follows the attempt, the step's own failure says it all.
    if (
      retryAt === undefined &&
      fallback === undefined &&
      rollback === undefined &&
      !unstorable &&
      !attempt.compensable
    )
      return;
    this.pinStart();
    const startedAt = this.#attemptAt;
    this.#attemptAt = undefined;
    await this.host.writer.store({
      type: "attempt",
      ...this.#name(),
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
    this.#start ??= this.host.writer.appendLazily({ type: "started", ...this.describe() });
  }

  #name(): StepName {
    return { step: this.key, kind: this.role ?? this.task.kind, name: this.task.name };
  }

  /** The fields of an outcome's entry, with the start's if that has not been written. */
  #end(): StepName & { at: number; attemptAt: number | undefined } {
    const start = this.#start;
    const at = this.host.clock.now();
    if (start === "written" || start?.sent || this.host.halted)
      return { ...this.#name(), at, attemptAt: this.#attemptAt };
    const { type: _, ...fields } = (start?.entry ?? this.describe()) as StepStart & { type?: string };
    if (start) start.entry = undefined;
    this.#start = "written";
    return { ...fields, at, attemptAt: undefined };
  }
}

function checksum(text: string): string {
  return digest(text, "hex").slice(0, 12);
}
