import { CancelledError, TimeoutError } from "../errors.js";
import {
  type HandlerRole,
  type RunContext,
  runInContext,
  type TaskContext,
  type Wait,
  type WaitRequest,
} from "../steps/context.js";
import type { StepId } from "../steps/step-id.js";
import { never, refusal } from "../time/deferred.js";
import { label, type TaskDefinition } from "./definition.js";
import type { Pending } from "./pending.js";
import { type Host, MOST_REFUSALS, Scope } from "./scope.js";

const GRACE_AFTER_TIMEOUT = 1_000;
const GRACE_AFTER_CANCEL = 3_000;

/** The call that an attempt belongs to. */
export interface AttemptOwner {
  readonly host: Host;
  /** The body that made the call. Undefined for a plain call from ordinary code. */
  readonly scope: Scope | undefined;
  readonly task: TaskDefinition;
  readonly self: unknown;
  readonly args: unknown[];
  readonly id: StepId;
  /** For a handler: what it does for its task, and the failure that led to it. */
  readonly purpose: { readonly role: HandlerRole; readonly cause: unknown } | undefined;
  readonly secrets: Readonly<Record<string, string>> | undefined;
  readSecrets(names: readonly string[]): Promise<void>;
  /** The attempt's last open step has closed, or it has been aborted. */
  changed(): void;
}

/** One run of a task's body, with its timeout and its signal. */
export class Attempt extends Scope {
  readonly owner: AttemptOwner;
  readonly number: number;
  /** `draining`: the body has returned, and tasks that it called are still running. */
  state: "running" | "draining" | "completed" | "failed" = "running";
  #view: TaskContext | undefined;
  /** Resolves when the body has ended. Undefined once it has. */
  #body: Promise<void> | undefined;
  #giveUp: ((reason: Error) => void) | undefined;
  #cancelTimer: (() => void) | undefined;
  #abortedAt = 0;
  #abandoned = false;
  #refusals = 0;

  constructor(owner: AttemptOwner, number: number) {
    super(owner.host);
    this.owner = owner;
    this.number = number;
  }

  /** A callback that a completed task left behind is no part of it any more. */
  override get expired(): boolean {
    return this.state === "completed";
  }

  get self(): unknown {
    return this.owner.self;
  }

  get run(): RunContext | undefined {
    return this.owner.scope?.run;
  }

  get task(): TaskContext {
    this.#view ??= new TaskView(this);
    return this.#view;
  }

  /** Settles as the body does, unless it times out, or is aborted and outstays its grace. */
  start(): Promise<unknown> {
    const { task, scope } = this.owner;
    if (task.timeout === undefined && !scope && !this.owner.purpose && !task.signal) return this.#invoke();
    return new Promise((resolve, reject) => {
      this.#giveUp = reject;
      if (task.timeout !== undefined) this.#setTimer(task.timeout, () => this.#timeOut());
      const end = (settle: (outcome: unknown) => void, outcome: unknown): void => {
        this.#cancelTimer?.();
        this.#body = this.#giveUp = undefined;
        settle(outcome);
      };
      this.#body = this.#invoke().then(
        (value) => end(resolve, value),
        (error) => end(reject, error),
      );
    });
  }

  override call(task: TaskDefinition, self: unknown, args: unknown[]): Promise<unknown> {
    if (this.state !== "failed" && !this.abortReason) return super.call(task, self, args);
    return this.#refuse();
  }

  override wait(request: WaitRequest): Wait {
    return this.state === "running" && !this.abortReason ? super.wait(request) : { promise: this.#refuse(), drop() {} };
  }

  override close(pending: Pending): boolean {
    const closed = super.close(pending);
    if (closed && this.open?.size === 0) this.owner.changed();
    return closed;
  }

  override abort(reason: Error): void {
    if (this.abortReason) return;
    this.#abortedAt = this.host.clock.now();
    const giveUp = this.#giveUp;
    if (giveUp) this.#setTimer(graceOf(this.owner.task, reason), () => giveUp(reason));
    super.abort(reason);
    this.owner.changed();
  }

  /** Aborts the signal alone, when the run is taken from this process. What the body awaits never settles. */
  abandon(reason: Error): void {
    this.#abandoned = true;
    if (this.state === "running" || this.state === "draining") this.abortSignal(reason);
  }

  /** Waits for the tasks that the body left running, and for those that they lead to. */
  async drain(): Promise<void> {
    this.dropWaits();
    while (this.runningTasks > 0) {
      await this.settled();
      await new Promise(setImmediate);
    }
  }

  /** Waits for an aborted body to end, for what is left of its grace. */
  async awaitBody(): Promise<void> {
    const body = this.#body;
    if (!body || !this.abortReason) return;
    const deadline = this.#abortedAt + graceOf(this.owner.task, this.abortReason);
    await new Promise<void>((resolve) => {
      this.#cancelTimer = this.host.clock.at(deadline, resolve);
      body.then(resolve);
    });
  }

  #invoke(): Promise<unknown> {
    const { secrets } = this.owner.task;
    if (!secrets) return this.#invokeBody();
    return this.owner.readSecrets(secrets).then(() => {
      if (this.#abandoned) return never();
      return this.abortReason ? Promise.reject(this.abortReason) : this.#invokeBody();
    });
  }

  #invokeBody(): Promise<unknown> {
    try {
      return Promise.resolve(runInContext(this, invokeBody, this.owner));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #timeOut(): void {
    const { task, purpose } = this.owner;
    const what = label("Task", task.name) + (purpose?.role === "rollback" ? "'s rollback" : "");
    const error = new TimeoutError(`${what} timed out after ${task.timeout} ms.`);
    this.#giveUp?.(error);
    this.#giveUp = undefined;
    this.abort(error);
  }

  #setTimer(delay: number, callback: () => void): void {
    this.#cancelTimer?.();
    const { clock } = this.host;
    const now = clock.now();
    this.#cancelTimer = clock.at(now + delay, callback, now);
  }

  #refuse(): Promise<never> {
    if (++this.#refusals > MOST_REFUSALS) return never();
    const owner = label("Task", this.owner.task.name);
    return refusal(
      this.abortReason ?? new CancelledError(`${owner} has ended its attempt, which can start nothing more.`),
    );
  }
}

/** How long the user's code may take to end once it has been aborted. */
export function graceOf(task: TaskDefinition, reason: Error): number {
  return task.grace ?? (reason instanceof TimeoutError ? GRACE_AFTER_TIMEOUT : GRACE_AFTER_CANCEL);
}

function invokeBody({ task, self, args }: AttemptOwner): unknown {
  return task.body.apply(self, args);
}

const NO_SECRETS = Object.freeze({});

/** Getters, so that a task pays for a signal or a key only when it asks for one. */
export class TaskView implements TaskContext {
  readonly #attempt: Attempt;

  constructor(attempt: Attempt) {
    this.#attempt = attempt;
  }

  static attemptOf(view: TaskContext): Attempt | undefined {
    return #attempt in view ? view.#attempt : undefined;
  }

  get name(): string {
    return this.#attempt.owner.task.name;
  }

  get signal(): AbortSignal {
    return this.#attempt.signal;
  }

  get attempt(): number {
    return this.#attempt.number;
  }

  get secrets(): Readonly<Record<string, string>> {
    return this.#attempt.owner.secrets ?? NO_SECRETS;
  }

  get idempotencyKey(): string {
    return this.#attempt.owner.id.key;
  }

  get error(): unknown {
    const { purpose, scope } = this.#attempt.owner;
    return purpose ? purpose.cause : scope?.task?.error;
  }
}
