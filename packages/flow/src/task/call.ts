import { NonRetryableError } from "../errors.js";
import { contexts } from "../steps/context.js";
import { describeArguments, fingerprint } from "../steps/fingerprint.js";
import { escapeName, Identity } from "../steps/identity.js";
import { randomUUID } from "../values/digest.js";
import { Snapshot } from "../values/snapshot.js";
import { Attempt } from "./attempt.js";
import {
  compensate,
  reportBeside,
  undoFailuresOf,
  warnOfHiddenCompensation,
  warnOfUndoFailures,
} from "./compensation.js";
import { defineHandler, findMissingHandler, type HandlerRole, label, type TaskDefinition } from "./definition.js";
import { isCompensable, undoFailedCall } from "./give-up.js";
import { untilAborted } from "./outside-signal.js";
import type { Host } from "./plain-host.js";
import { retryDelay } from "./retry.js";
import type { Scope } from "./scope.js";

/** A failed attempt, and what follows from it. */
export interface Failure {
  readonly error: unknown;
  /** When the next attempt is due. Undefined after the last. */
  readonly retryAt?: number | undefined;
  /** The body did its work and only storing the result failed, so a fallback would do that work twice. */
  readonly unstorable?: boolean | undefined;
  /** That result, in the process that got it. */
  readonly result?: unknown;
}

/**
 * One call of a task or of a handler: its attempts, then its fallback, then its rollback.
 * Nothing here is recorded. The engine's subclass does that, through the protected methods.
 */
export class Call {
  readonly host: Host;
  /** The body that made the call. Undefined for a plain call from ordinary code. */
  readonly scope: Scope | undefined;
  readonly task: TaskDefinition;
  readonly self: unknown;
  args: unknown[];
  /** For a handler: the call it belongs to, what it does for it, and the failure that led to it. */
  subject: Call | undefined;
  role: HandlerRole | undefined;
  cause: unknown;
  secrets: Readonly<Record<string, string>> | undefined;
  /** The latest attempt. */
  attempt: Attempt | undefined;
  /** How many fallbacks deep the result came from. */
  fallbacks = 0;
  /** Kept only for a call that can be compensated. */
  result: Snapshot<unknown> | undefined;
  abortReason: Error | undefined;
  backingOff = false;
  protected knownIdentity: Identity | undefined;
  #snapshot: Snapshot<unknown[]> | undefined;
  #lacksSecret = false;
  /** Ends the backoff, or aborts the fallback. */
  #interrupt: ((reason: Error) => void) | undefined;

  constructor(host: Host, scope: Scope | undefined, task: TaskDefinition, self: unknown, args: unknown[]) {
    this.host = host;
    this.scope = scope;
    this.task = task;
    this.self = self;
    this.args = args;
    if (task.secrets || (scope && (task.compensate !== undefined || task.fallback !== undefined)))
      this.rememberArguments();
  }

  /** The arguments as they were at the call, if they were remembered. The caller may have changed them since. */
  get argsAsCalled(): unknown[] {
    return this.#snapshot?.value ?? this.args;
  }

  get identity(): Identity {
    this.knownIdentity ??= this.#identify();
    return this.knownIdentity;
  }

  /** The task whose `compensate` undoes this call: its own, or that of the fallback that gave the result. */
  get compensator(): TaskDefinition | undefined {
    let task: TaskDefinition | undefined = this.task;
    for (let depth = 0; task && depth < this.fallbacks; depth++) task = defineHandler(task, "fallback", this.self);
    return task?.compensate === undefined ? undefined : task;
  }

  run(): Promise<unknown> {
    const mistake = findMissingHandler(this.task, this.self);
    if (mistake) return Promise.reject(mistake);
    const { signal } = this.task;
    if (signal) return untilAborted(this, signal, () => this.#runFrom(undefined, undefined));
    if (this.journalled || this.abortReason) return this.#runFrom(undefined, undefined);
    // The usual call succeeds at once, and costs a single promise beside its body's.
    const attempt = this.#newAttempt(1);
    return attempt.start().then(
      (value) => (attempt.open ? this.#drainAndComplete(attempt, value) : this.#complete(attempt, value)),
      (error) => this.#runFrom(attempt, error),
    );
  }

  abort(reason: Error): void {
    if (this.abortReason) return;
    this.abortReason = reason;
    if (this.attempt?.state !== "completed") this.attempt?.abort(reason);
    this.#interrupt?.(reason);
  }

  /** Makes the call of a handler. `perform()` runs it. */
  handler(role: HandlerRole, task: TaskDefinition, args: unknown[], cause: unknown): Call {
    return Object.assign(new Call(this.host, this.scope, task, this.self, args), { subject: this, role, cause });
  }

  /** Runs a handler's call. */
  async perform(): Promise<unknown> {
    const value = await this.run();
    if (this.role !== "fallback") this.subject?.identity.noteUndone();
    return value;
  }

  rememberArguments(): void {
    this.#snapshot ??= new Snapshot(this.args);
  }

  /** Part of each attempt, so that a provider that fails or hangs is retried and timed out as the body is. */
  async readSecrets(names: readonly string[]): Promise<void> {
    const first = this.secrets === undefined;
    try {
      // Out of the caller's context, where a provider that is a task would be journalled with the secret.
      this.secrets = await contexts.run(undefined, () => this.host.secrets.read(label("Task", this.task.name), names));
    } catch (error) {
      this.#lacksSecret = error instanceof NonRetryableError;
      throw error;
    }
    if (first) this.args = this.argsAsCalled;
  }

  /** How far an earlier process got with a handler. */
  recordedHandler(_role: HandlerRole): "started" | "ended" | undefined {
    return undefined;
  }

  protected get journalled(): boolean {
    return false;
  }

  /** Whether an earlier process began this call. */
  protected get resumed(): boolean {
    return false;
  }

  /** Gives a promise when the attempt must wait for it. */
  protected beforeAttempt(): Promise<void> | undefined {
    return undefined;
  }

  /** Prepares a result for the journal, and throws when it cannot be stored. */
  protected keep(_value: unknown): Promise<void> | undefined {
    return undefined;
  }

  /** The failure of an attempt that an earlier process made. */
  protected recordedFailure(_number: number): Failure | undefined {
    return undefined;
  }

  protected async recordFailure(_attempt: Attempt, _failure: Failure): Promise<void> {}

  /** Finds again the tasks that an attempt called in an earlier process, so that they can be undone. */
  protected async rediscover(_attempt: Attempt): Promise<void> {}

  /** Errors for tasks that should be compensated and were not found again. */
  protected lostTasks(_attempt: Attempt): Error[] {
    return [];
  }

  /** The loop of attempts. `failed` is the first attempt, when `run()` has made it already. */
  async #runFrom(failed: Attempt | undefined, firstError: unknown): Promise<unknown> {
    const undoErrors: Error[] = [];
    for (let number = 1; ; number++) {
      const made = number === 1 ? failed : undefined;
      const attempt = made ?? this.#newAttempt(number);
      let failure = this.recordedFailure(number);
      if (made) {
        failure = await this.#noteFailure(made, firstError);
      } else if (failure || this.abortReason) {
        if (!failure || !isCompensable(this, failure)) await this.rediscover(attempt);
        failure ??= await this.#noteFailure(attempt, this.abortReason);
      } else {
        const outcome = await this.#try(attempt);
        if ("value" in outcome) return this.#succeed(outcome.value, undoErrors);
        failure = outcome;
      }
      attempt.state = "failed";
      if (attempt.compensable) await attempt.awaitBody();
      if (!isCompensable(this, failure))
        undoErrors.push(...(await compensate(attempt, failure.error)), ...this.lostTasks(attempt));
      if (failure.retryAt === undefined) return this.#giveUp(attempt, failure, undoErrors);
      if (!this.recordedFailure(number + 1)) await this.#backOff(failure.retryAt);
    }
  }

  async #try(attempt: Attempt): Promise<{ value: unknown } | Failure> {
    let value: unknown;
    const waiting = this.beforeAttempt();
    if (waiting) await waiting;
    if (this.abortReason) return this.#noteFailure(attempt, this.abortReason);
    try {
      value = await attempt.start();
    } catch (error) {
      return this.#noteFailure(attempt, error);
    }
    try {
      const keeping = this.keep(value);
      if (keeping) await keeping;
    } catch (error) {
      return { ...(await this.#noteFailure(attempt, error, true)), result: value };
    }
    return { value: attempt.open ? await this.#drainAndComplete(attempt, value) : this.#complete(attempt, value) };
  }

  async #drainAndComplete(attempt: Attempt, value: unknown): Promise<unknown> {
    attempt.state = "draining";
    await attempt.drain();
    if (attempt.compensable) warnOfHiddenCompensation(this, attempt.compensable);
    return this.#succeed(this.#complete(attempt, value), attempt.undoFailures);
  }

  #succeed(value: unknown, undoErrors: Error[] | undefined): unknown {
    warnOfUndoFailures(undoErrors, this.host.secrets.mask);
    return value;
  }

  #complete(attempt: Attempt, value: unknown): unknown {
    attempt.state = "completed";
    return value;
  }

  async #noteFailure(attempt: Attempt, thrown: unknown, unstorable?: true): Promise<Failure> {
    attempt.state = "failed";
    // Before the record: if the process dies now, the attempt is made again and its running tasks are not forgotten.
    await attempt.drain();
    const error = this.abortReason ?? thrown;
    const policy = this.abortReason || unstorable ? undefined : this.task.retry;
    // Out of the caller's context, where a task that `retry.if` calls would be a step that replay does not make.
    const delay = policy && (await contexts.run(undefined, retryDelay, policy, error, attempt.number));
    const failure = { error, unstorable, retryAt: delay === undefined ? undefined : this.host.clock.now() + delay };
    await this.recordFailure(attempt, failure);
    return failure;
  }

  async #backOff(until: number): Promise<void> {
    if (this.abortReason) return;
    this.backingOff = true;
    await new Promise<void>((resolve) => {
      const cancel = this.host.clock.at(until, resolve);
      this.#interrupt = () => {
        cancel();
        resolve();
      };
    });
    this.backingOff = false;
  }

  async #giveUp(attempt: Attempt, failure: Failure, undoErrors: Error[]): Promise<unknown> {
    let { error } = failure;
    // The body has never run, so there is nothing to stand in for or to clean up.
    if (this.#lacksSecret && !this.secrets && !this.resumed) throw error;
    // A fallback that an earlier process began is seen through, so that what it did can be undone.
    const mayFallBack =
      !(this.abortReason || failure.unstorable || this.#lacksSecret) || this.recordedHandler("fallback");
    const fallback = mayFallBack ? defineHandler(this.task, "fallback", this.self) : undefined;
    if (fallback) {
      const handler = this.handler("fallback", fallback, this.args, error);
      this.#interrupt = (reason) => handler.abort(reason);
      if (this.abortReason) handler.abort(this.abortReason);
      try {
        const value = await handler.perform();
        await this.keep(value);
        this.fallbacks = handler.fallbacks + 1;
        return this.#succeed(value, undoErrors);
      } catch (thrown) {
        error = thrown;
        undoErrors.push(...undoFailuresOf(thrown));
      }
    }
    undoErrors.push(...(await undoFailedCall(this, attempt, failure, error)));
    throw reportBeside(error, undoErrors);
  }

  #newAttempt(number: number): Attempt {
    this.attempt = new Attempt(this, number);
    return this.attempt;
  }

  /** Worked out only when asked for, since few plain calls need a key. */
  #identify(): Identity {
    const { scope, subject, task } = this;
    if (subject) return subject.identity.child(`!${this.role}`);
    if (!(scope instanceof Attempt)) return new Identity({ seed: randomUUID(), undone: new Map() }, "");
    const name = `${escapeName(task.name)}~${task.checkArguments ? fingerprint(describeArguments(this.args)) : ""}`;
    return scope.owner.identity.child(`/${name}#${scope.nextOccurrence(name)}`);
  }
}
