import { NonRetryableError } from "../errors.js";
import { contexts } from "../steps/context.js";
import type { StepId } from "../steps/step-id.js";
import { Snapshot } from "../values/snapshot.js";
import { AsCalled } from "./as-called.js";
import { Attempt, type AttemptOwner, graceOf } from "./attempt.js";
import {
  type Compensable,
  lostInRestart,
  reportBeside,
  undoFailure,
  undoFailuresOf,
  warnOfHiddenCompensation,
  warnOfUndoFailures,
} from "./compensation.js";
import { defineHandler, findMissingHandler, label, type TaskDefinition } from "./definition.js";
import { untilAborted } from "./outside-signal.js";
import type { Work } from "./pending.js";
import { plainId } from "./plain-id.js";
import type { Failure, Handler, Recorder, RunningHandler } from "./recorder.js";
import { type RetryPolicy, retryDelay } from "./retry.js";
import type { Host, Scope } from "./scope.js";

/** One call of a task or of a handler: its attempts, then its fallback, then its rollback. */
export class Call implements AttemptOwner, Work {
  readonly host: Host;
  readonly scope: Scope | undefined;
  readonly task: TaskDefinition;
  readonly self: unknown;
  args: unknown[];
  recorder: Recorder | undefined;
  purpose: Handler | undefined;
  secrets: Readonly<Record<string, string>> | undefined;
  /** The latest attempt. */
  attempt: Attempt | undefined;
  /** How many fallbacks deep the result came from. */
  fallbacks = 0;
  abortReason: Error | undefined;
  /** During a backoff: when it ends. */
  retryAt: number | undefined;
  #id: StepId | (() => StepId) | undefined;
  #asCalled: AsCalled | undefined;
  #lacksSecret = false;
  /** Ends the backoff, gives `retry.if` up, or aborts the fallback. */
  #interrupt: ((reason: Error) => void) | undefined;

  /** With no `id`, one is worked out when it is asked for, since few plain calls need a key. */
  constructor(
    host: Host,
    scope: Scope | undefined,
    task: TaskDefinition,
    self: unknown,
    args: unknown[],
    id?: StepId | (() => StepId),
  ) {
    this.host = host;
    this.scope = scope;
    this.task = task;
    this.self = self;
    this.args = args;
    this.#id = id;
    if (task.secrets || (scope && (task.compensate !== undefined || task.fallback !== undefined))) this.remember();
  }

  get id(): StepId {
    if (typeof this.#id !== "object") this.#id = this.#id?.() ?? plainId(this);
    return this.#id;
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
    if (this.recorder || this.abortReason) return this.#runFrom(undefined, undefined);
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
    const { attempt } = this;
    const stop = (): void => void (attempt?.state !== "completed" && attempt?.abort(reason));
    if (!(attempt && this.recorder?.earlier?.catchUp(attempt, stop))) stop();
    this.#interrupt?.(reason);
  }

  compensable(result: unknown, position: number): Compensable | undefined {
    const { compensator } = this;
    if (!compensator) return undefined;
    const task = defineHandler(compensator, "compensate", this.self) as TaskDefinition;
    const [kept, asCalled] = [new Snapshot(result), this.remember()];
    const undo = (cause: unknown): Promise<unknown> =>
      this.#startHandler({ role: "compensate", task, args: [kept.value, ...asCalled.args], cause }).result;
    return { name: task.name, position, undo: (cause) => asCalled.run(() => undo(cause)) };
  }

  remember(): AsCalled {
    this.#asCalled ??= new AsCalled(this.args);
    return this.#asCalled;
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
    if (first) this.args = this.remember().args;
  }

  changed(): void {
    this.recorder?.changed();
  }

  /** The loop of attempts. `failed` is the first attempt, when `run()` has made it already. */
  async #runFrom(failed: Attempt | undefined, firstError: unknown): Promise<unknown> {
    const earlier = this.recorder?.earlier;
    const undoErrors: Error[] = [];
    for (let number = 1; ; number++) {
      const made = number === 1 ? failed : undefined;
      const attempt = made ?? this.#newAttempt(number);
      let failure = earlier?.failure(number);
      if (made) {
        failure = await this.#noteFailure(made, firstError);
      } else if (failure || this.abortReason) {
        if (!failure || !this.#didItsWork(failure)) await earlier?.rediscover(attempt, this.abortReason);
        failure ??= await this.#noteFailure(attempt, this.abortReason);
      } else {
        const outcome = await this.#try(attempt);
        if ("value" in outcome) return this.#succeed(outcome.value, undoErrors);
        failure = outcome;
      }
      attempt.state = "failed";
      if (attempt.hasCompensable) await attempt.awaitBody();
      if (!this.#didItsWork(failure)) {
        undoErrors.push(...(await attempt.compensate(failure.error)), ...(earlier?.notUndone(attempt) ?? []));
      }
      if (failure.retryAt === undefined) return this.#giveUp(attempt, failure, undoErrors);
      if (!earlier?.failure(number + 1)) await this.#backOff(failure.retryAt);
    }
  }

  async #try(attempt: Attempt): Promise<{ value: unknown } | Failure> {
    let value: unknown;
    const waiting = this.recorder?.beforeAttempt();
    if (waiting) {
      const asCalled = attempt.number === 1 ? this.remember() : undefined;
      await waiting;
      this.args = asCalled?.args ?? this.args;
    }
    const earlier = this.recorder?.earlier;
    if (this.abortReason) {
      await earlier?.rediscover(attempt, this.abortReason);
      return this.#noteFailure(attempt, this.abortReason);
    }
    try {
      value = await attempt.start();
    } catch (error) {
      // A recorded failure comes at once, and may have overtaken a call that came first the last time.
      const catchingUp = earlier?.catchUp(attempt, () => Object.assign(attempt, { state: "failed" }), true);
      if (catchingUp) await catchingUp;
      return this.#noteFailure(attempt, error);
    }
    try {
      const keeping = this.recorder?.keep(value);
      if (keeping) await keeping;
    } catch (error) {
      return { ...(await this.#noteFailure(attempt, error, true)), result: value };
    }
    return { value: attempt.open ? await this.#drainAndComplete(attempt, value) : this.#complete(attempt, value) };
  }

  async #drainAndComplete(attempt: Attempt, value: unknown): Promise<unknown> {
    attempt.state = "draining";
    await attempt.drain();
    const [inner] = attempt.compensations?.tasks ?? [];
    if (inner && this.scope) warnOfHiddenCompensation(this.task, this.purpose?.role, inner.name);
    return this.#succeed(this.#complete(attempt, value), attempt.compensations?.failures);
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
    const policy = this.abortReason || unstorable ? undefined : this.task.retry;
    const delay = policy && (await this.#askPolicy(policy, thrown, attempt.number));
    const retryAt = delay === undefined ? undefined : this.host.clock.now() + delay;
    const failure = { error: this.abortReason ?? thrown, unstorable, retryAt };
    await this.recorder?.attemptFailed(attempt, failure);
    return failure;
  }

  /** A `retry.if` that is pending when the call is aborted is given up as a body is. */
  #askPolicy(policy: RetryPolicy, error: unknown, attempt: number): Promise<number | undefined> {
    const { clock } = this.host;
    let cancel: (() => void) | undefined;
    return new Promise<number | undefined>((resolve) => {
      this.#interrupt = (reason) => {
        cancel = clock.at(clock.now() + graceOf(this.task, reason), () => resolve(undefined));
      };
      // Out of the caller's context, where a task that `retry.if` calls would be a step that replay does not make.
      contexts.run(undefined, retryDelay, policy, error, attempt).then(resolve);
    }).finally(() => {
      this.#interrupt = undefined;
      cancel?.();
    });
  }

  async #backOff(until: number): Promise<void> {
    if (this.abortReason) return;
    this.retryAt = until;
    this.changed();
    await new Promise<void>((resolve) => {
      const cancel = this.host.clock.at(until, resolve);
      this.#interrupt = () => {
        cancel();
        resolve();
      };
    });
    this.retryAt = undefined;
    this.changed();
  }

  async #giveUp(attempt: Attempt, failure: Failure, undoErrors: Error[]): Promise<unknown> {
    const earlier = this.recorder?.earlier;
    let { error } = failure;
    // The body has never run, so there is nothing to stand in for or to clean up.
    if (this.#lacksSecret && !this.secrets && !earlier) throw error;
    // A fallback that an earlier process began is seen through, so that what it did can be undone.
    const mayFallBack = !(this.abortReason || failure.unstorable || this.#lacksSecret) || earlier?.handler("fallback");
    const task = mayFallBack ? defineHandler(this.task, "fallback", this.self) : undefined;
    if (task) {
      const { call, result } = this.#startHandler({ role: "fallback", task, args: this.args, cause: error });
      this.#interrupt = (reason) => call.abort(reason);
      if (this.abortReason) call.abort(this.abortReason);
      try {
        const value = await result;
        await this.recorder?.keep(value);
        this.fallbacks = call.fallbacks + 1;
        return this.#succeed(value, undoErrors);
      } catch (thrown) {
        error = thrown;
        undoErrors.push(...undoFailuresOf(thrown));
      }
    }
    throw reportBeside(error, [...undoErrors, ...(await this.#undo(attempt, failure, error))]);
  }

  /** Cleans up after a call that has failed for good, and gives what could not be undone. */
  async #undo(attempt: Attempt, failure: Failure, cause: unknown): Promise<Error[]> {
    const didItsWork = this.#didItsWork(failure);
    const compensates =
      didItsWork && ("result" in failure || this.recorder?.earlier?.handler("compensate") === "ended");
    const lost = "its result could not be stored, and was lost in a restart.";
    const failures = didItsWork && !compensates ? [lostInRestart(this.task.name, lost)] : [];
    const role = compensates ? "compensate" : "rollback";
    const task = defineHandler(this.task, role, this.self);
    if (!task) return failures;
    await attempt.awaitBody();
    const args = compensates ? [failure.result, ...this.remember().args] : this.args;
    return this.#startHandler({ role, task, args, cause }).result.then(
      () => failures,
      (thrown) => [...failures, undoFailure(role, this.task.name, thrown)],
    );
  }

  /** Whether only its result could not be stored, so that it is undone as a unit, as if it had completed. */
  #didItsWork(failure: Failure): boolean {
    return failure.unstorable === true && this.task.compensate !== undefined;
  }

  #startHandler(handler: Handler): RunningHandler {
    const { role, task, args } = handler;
    const abortReason = role === "fallback" ? this.abortReason : undefined;
    if (this.recorder) return this.recorder.startHandler(handler, abortReason);
    const call = new Call(this.host, this.scope, task, this.self, args, () => this.id.handler(role));
    call.purpose = handler;
    if (abortReason) call.abort(abortReason);
    const result = role === "fallback" ? call.run() : call.run().then(() => this.id.noteUndone());
    return { call, result };
  }

  #newAttempt(number: number): Attempt {
    this.attempt = new Attempt(this, number);
    return this.attempt;
  }
}
