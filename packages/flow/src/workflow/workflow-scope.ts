import { CancelledError } from "../errors.js";
import { contexts, type RunContext, type Wait, type WaitRequest } from "../steps/context.js";
import { tolerateUnhandled } from "../steps/unhandled.js";
import type { Body, TaskDefinition } from "../task/definition.js";
import type { Host } from "../task/plain-host.js";
import { Scope } from "../task/scope.js";
import { never } from "../time/deferred.js";

export type Outcome = { readonly ok: true; readonly value: unknown } | { readonly ok: false; readonly error: unknown };

/** A loop that catches every error and waits again would otherwise spin for ever once its run is stopped. */
export const MAX_REFUSED_WAITS = 100;
/** How long a stopped workflow may await something that is not a step. */
const GRACE = 3_000;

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
  readonly #onEnd: () => void;
  #refusedWaits = 0;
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

  /** Rejects what the body awaits with a `CancelledError`. It may go on to call tasks, but cannot wait. */
  stop(reason: Error): void {
    if (this.stoppedBy) return;
    this.stoppedBy = reason;
    // Never a TimeoutError, which the body would take for that of a pause or a task.
    const cause = reason instanceof CancelledError ? undefined : { cause: reason };
    this.abort(tolerateUnhandled(new CancelledError(reason.message, cause)));
    if (!this.outcome) this.#giveUpWhenIdle(reason);
  }

  override call(task: TaskDefinition, self: unknown, args: unknown[]): Promise<unknown> {
    return this.outcome ? never() : super.call(task, self, args);
  }

  override wait(request: WaitRequest): Wait {
    if (this.stoppedBy && ++this.#refusedWaits > MAX_REFUSED_WAITS) this.end({ ok: false, error: this.stoppedBy });
    return this.outcome ? { promise: never(), drop() {} } : super.wait(request);
  }

  #giveUpWhenIdle(reason: Error): void {
    const { clock } = this.host;
    this.#cancelGrace = clock.at(clock.now() + GRACE, () => {
      if (this.runningTasks > 0) this.#giveUpWhenIdle(reason);
      else this.end({ ok: false, error: reason });
    });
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
