import { CancelledError, withoutStack } from "../errors.js";
import { type Body, contexts, type RunContext, type Wait, type WaitRequest } from "../steps/context.js";
import { tolerateUnhandled } from "../steps/unhandled.js";
import type { TaskDefinition } from "../task/definition.js";
import type { Pending } from "../task/pending.js";
import { type Host, MOST_REFUSALS, Scope } from "../task/scope.js";
import { never, refusal } from "../time/deferred.js";

export type Outcome = { readonly ok: true; readonly value: unknown } | { readonly ok: false; readonly error: unknown };

/** How long a stopped workflow may await something that is not a step, or go on after its `cleanupTimeout`. */
export const BODY_GRACE = 3_000;

/** The body of a workflow, with or without an engine. */
export class WorkflowScope extends Scope {
  readonly self: unknown;
  readonly task = undefined;
  readonly run: RunContext;
  /** How the body ended. After that, steps that it calls never start. */
  outcome: Outcome | undefined;
  /** Why the run was stopped: a cancellation, its timeout or too many crashes. */
  stoppedBy: Error | undefined;
  /** The body had failed before any stop, so its error stays the run's. */
  failedFirst = false;
  /** Hears of each task that is called once the body has ended. */
  onLateCall: (() => void) | undefined;
  readonly #onEnd: () => void;
  #mayStartTasks = true;
  #refusals = 0;
  #cancelGrace: (() => void) | undefined;

  constructor(host: Host, self: unknown, run: Omit<RunContext, "signal">, onEnd: () => void) {
    super(host);
    this.self = self;
    this.run = new RunView(run, this);
    this.#onEnd = onEnd;
  }

  start(body: Body): void {
    const invoke = async (): Promise<void> => {
      try {
        this.end({ ok: true, value: await body.call(this.self, this.run.input) });
      } catch (error) {
        this.end({ ok: false, error });
      }
    };
    contexts.run(this, invoke);
  }

  end(outcome: Outcome): void {
    if (this.outcome) return;
    this.outcome = outcome;
    this.failedFirst = !outcome.ok && !this.stoppedBy;
    this.#cancelGrace?.();
    this.dropWaits();
    this.#onEnd();
  }

  /** Rejects what the body awaits with a `CancelledError`. It cannot wait again, but may call tasks to clean up. */
  stop(reason: Error, mayCleanUp: boolean): void {
    if (this.stoppedBy) return;
    this.stoppedBy = reason;
    this.#mayStartTasks = mayCleanUp;
    // Never a TimeoutError, which the body would take for that of a pause or a task.
    const cause = reason instanceof CancelledError ? undefined : { cause: reason };
    this.abort(tolerateUnhandled(withoutStack(new CancelledError(reason.message, cause))));
    this.#limitIdling();
  }

  /** The `cleanupTimeout` is over: calls reject from now on, and so does the wait for a child. */
  endCleanup(): void {
    this.#mayStartTasks = false;
    this.dropWaits(this.abortReason);
  }

  /** Ends a stopped body that will not end by itself, and aborts the tasks with which it was cleaning up. */
  giveUp(): void {
    this.end({ ok: false, error: this.stoppedBy });
    this.interruptSteps(this.abortReason as Error);
  }

  override call(task: TaskDefinition, self: unknown, args: unknown[]): Promise<unknown> {
    if (this.outcome) this.onLateCall?.();
    else if (!this.#mayStartTasks) this.#countRefusal();
    if (this.outcome) return never();
    if (!this.#mayStartTasks) return refusal(this.abortReason);
    this.#refusals = 0;
    this.#cancelGrace?.();
    return super.call(task, self, args);
  }

  override wait(request: WaitRequest): Wait {
    if (this.stoppedBy) this.#countRefusal();
    return this.outcome ? { promise: never(), drop() {} } : super.wait(request);
  }

  override close(pending: Pending): boolean {
    const closed = super.close(pending);
    if (closed && this.stoppedBy) this.#limitIdling();
    return closed;
  }

  #countRefusal(): void {
    if (++this.#refusals > MOST_REFUSALS) this.end({ ok: false, error: this.stoppedBy });
  }

  /** With no step open, the body awaits something that no one can abort. */
  #limitIdling(): void {
    if (this.outcome || this.open?.size) return;
    const { clock } = this.host;
    this.#cancelGrace?.();
    this.#cancelGrace = clock.at(clock.now() + BODY_GRACE, () => this.giveUp());
  }
}

class RunView implements RunContext {
  readonly id: string;
  readonly workflow: string;
  readonly input: unknown;
  readonly #scope: Scope;

  constructor({ id, workflow, input }: Omit<RunContext, "signal">, scope: Scope) {
    this.id = id;
    this.workflow = workflow;
    this.input = input;
    this.#scope = scope;
  }

  get signal(): AbortSignal {
    return this.#scope.signal;
  }
}
