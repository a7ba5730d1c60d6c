import { CancelledError } from "../errors.js";
import { Callees } from "../steps/callee.js";
import { type ChildRuns, contexts, type WaitRequest } from "../steps/context.js";
import { watchListeners } from "../steps/listeners.js";
import { type IdSpace, type Signature, type StepId, signCall, signWait } from "../steps/step-id.js";
import { tolerateUnhandled } from "../steps/unhandled.js";
import { type TopStep, WorkflowSteps } from "../steps/workflow-steps.js";
import { Attempt, TaskView } from "../task/attempt.js";
import { Call } from "../task/call.js";
import type { TaskDefinition } from "../task/definition.js";
import type { Pending } from "../task/pending.js";
import type { Host, Scope } from "../task/scope.js";
import type { Secrets } from "../task/secrets.js";
import { StoppableClock } from "../time/clock.js";
import { decode, decodeLoosely } from "../values/decode.js";
import { type ClaimedRun, readOrBlock } from "./claimed-run.js";
import { Deliveries } from "./deliveries.js";
import { checkArgumentsSeen, checkArgumentsUnchanged, checkErrorClass } from "./drift.js";
import type { Completed, Failed, StepStart, StoredResult } from "./entry.js";
import type { History } from "./history.js";
import { awaitCheck } from "./input-check.js";
import { OpenCalls } from "./open-calls.js";
import { Replayer } from "./replayer.js";
import { RetryOrder } from "./retry-order.js";
import { type InheritedStep, inheritedSteps } from "./reuse.js";
import type { ChildStep } from "./services.js";
import { type Recording, StepRecorder } from "./step-recorder.js";
import { noteAwake } from "./turns.js";
import { Waits } from "./waits.js";

/** A task or a wait that has been called, and what it takes to give it its outcome from any source. */
interface Step {
  readonly pending: Pending;
  readonly id: StepId;
  /** For a step of the workflow's own body. */
  readonly top: TopStep<InheritedStep> | undefined;
  /** For a sleep: when it ends, counted from this call. */
  readonly until?: number | undefined;
  describe(): StepStart;
  restore(result: StoredResult): { value: unknown } | Promise<{ value: unknown }>;
  completion(result: StoredResult): Completed;
  /** Runs the task, or opens the wait. */
  start(): void;
}

/** Gives each step of a run its id, and then its recorded outcome, its inherited result, or a real run. */
export class JournalHost implements Host, Recording {
  readonly run: ClaimedRun;
  readonly history: History;
  readonly clock: StoppableClock;
  readonly secrets: Secrets;
  readonly deliveries: Deliveries;
  readonly waits: Waits;
  readonly replayer: Replayer;
  readonly calls = new OpenCalls();
  readonly steps: WorkflowSteps<InheritedStep>;
  /** For a run that retries another. */
  readonly retryOrder: RetryOrder | undefined;
  readonly #space: IdSpace;
  /** Bodies with a group that waits for them to stall. */
  readonly #stalling = new Set<Scope>();

  /** `self` is the workflow's `this`. */
  constructor(run: ClaimedRun, history: History, self: unknown) {
    const { header, scheme, undone } = history;
    const inherited = header.retryOf === undefined ? undefined : inheritedSteps(history);
    this.run = run;
    this.history = history;
    this.clock = new StoppableClock(run.services.clock);
    this.secrets = run.services.secrets;
    this.deliveries = new Deliveries(run.writer, () => run.schedule());
    this.waits = new Waits(this.clock, this.deliveries, () => run.schedule());
    this.replayer = new Replayer(history);
    this.#space = { scheme, seed: header.seed, undone, callees: new Callees(self), innerCalls: history.innerCalls() };
    this.steps = new WorkflowSteps(this.#space, history.steps, inherited && { uid: run.claim.uid, steps: inherited });
    this.retryOrder = inherited && new RetryOrder(this.clock, () => run.schedule());
  }

  get children(): ChildRuns {
    const { claim: parent, persistence, services } = this.run;
    const caller = (): ChildStep => {
      const recorder = StepRecorder.of(contexts.getStore()) as StepRecorder;
      const awaiting = (child: string | undefined): void => Object.assign(recorder, { child }).changed();
      return { parent, step: recorder.call.id.step, persistence, awaiting };
    };
    return {
      start: (workflow, input, id) => services.children.start(caller(), workflow, input, id),
      result: (id, signal) => services.children.result(caller(), id, signal),
    };
  }

  call(scope: Scope, pending: Pending, task: TaskDefinition, self: unknown, args: unknown[]): void {
    const { services } = this.run;
    const context = services.enteredContext(this.history.header.context);
    const signature = signCall(this.#space, task, self, task.checkArguments ? args : undefined, context);
    const { id, top } = this.#identify(scope, signature, scope.runningTasks <= 1);
    const call = new Call(this, scope, services.substitute?.(task) ?? task, self, args, id);
    const recorder = new StepRecorder(this, call, signature, this.#space.scheme > 1 ? top : undefined);
    pending.work = call;
    watchListeners(pending.promise);
    if (!top || this.retryOrder) checkArgumentsSeen(services, call, signature);
    // During replay it starts later, when the workflow may have changed what it passed.
    const asCalled = this.run.replaying && !recorder.record?.outcome ? call.remember() : undefined;
    const execute = async (): Promise<void> => {
      if (asCalled) call.args = asCalled.args;
      const inTurn = top && task.kind !== "join" ? this.retryOrder?.enter(top.earlier) : undefined;
      // Its outcome may have to wait for its turn, and what is stored meanwhile must not come before its start.
      if (inTurn && this.run.startsSteps) recorder.pinStart();
      const { entry, value } = await recorder.execute();
      checkArgumentsUnchanged(services, call, signature);
      recorder.close();
      const record = (onHanded?: () => void): void =>
        this.deliveries.record(entry, (position) => {
          onHanded?.();
          if (entry.type === "completed") return this.#complete(step, position, value);
          // A workflow gets the stored form of an error, so that it is the same on replay. A task gets the original.
          const error = top ? storedError(entry) : value;
          if (top) checkErrorClass(services, call, value, error);
          this.#fail(step, position, error);
        });
      if (!inTurn) return record();
      inTurn(record, entry.type);
      this.run.schedule();
    };
    const step: Step = {
      pending,
      id,
      top,
      describe: () => recorder.describe(),
      restore: (result) => recorder.restore(result),
      completion: (result) => recorder.completion(result),
      start: asCalled ? () => asCalled.run(execute) : execute,
    };
    this.#dispatch(scope, step, signature);
  }

  wait(scope: Scope, pending: Pending, request: WaitRequest): void {
    const { kind, until } = request;
    const name = request.kind === "pause" ? request.name : "";
    const signature = signWait(kind, name);
    const { id, top } = this.#identify(scope, signature, scope.runningTasks === 0);
    const recorded = this.history.steps.get(id.step)?.start;
    const after = (this.#space.scheme > 1 && top?.after) || undefined;
    const slot = top && id.slot !== id.step ? id.slot : undefined;
    const start = recorded ?? {
      step: id.step,
      kind,
      name,
      startedAt: this.clock.now(),
      until,
      site: top?.site,
      after,
      slot,
    };
    watchListeners(pending.promise, kind === "pause" ? () => this.waits.listenedTo(pending) : undefined);
    const step: Step = {
      pending,
      id,
      top,
      until: kind === "sleep" ? until : undefined,
      describe: () => start,
      restore: ({ value }) => ({ value: value === undefined ? undefined : decode(value) }),
      completion: ({ value }) => ({ type: "completed", ...start, at: this.clock.now(), value }),
      start: () => {
        if (!recorded) this.run.writer.append({ type: "started", ...start });
        const close = this.waits.open(start, pending, (outcome, position) => this.#settle(step, outcome, position));
        pending.onDrop = () => {
          if (close()) this.run.writer.appendLazily({ type: "dropped", step: id.step, at: this.clock.now() });
        };
        this.run.schedule();
      },
    };
    this.#dispatch(scope, step, signature);
  }

  /** False only if the journal, or that of the run that this one retries, shows code going past this point. */
  patched(id: string): boolean {
    const { patches, scheme, lastCause, ended } = this.history;
    let applies = patches.get(id);
    if (applies !== undefined) return applies;
    const { replaying } = this.run;
    const passed = scheme > 1 ? ended || lastCause >= this.steps.position : !this.replayer.atEnd;
    const task = contexts.getStore()?.task;
    applies = task
      ? !StepRecorder.of(TaskView.attemptOf(task))?.ranFurther
      : !((replaying && passed) || this.steps.failedRunWentOn);
    patches.set(id, applies);
    this.run.writer.appendBeforeSteps({ type: "patch", id, applies: applies && undefined });
    return applies;
  }

  awaitCheck<Result>(workflow: string, input: unknown, check: Promise<Result>): Promise<Result> {
    return awaitCheck(this, workflow, input, check);
  }

  watchStall(scope: Scope): void {
    this.#stalling.add(scope);
    this.run.schedule();
  }

  /** Tells one group that its body can only wait, and says whether there was one. */
  releaseStalled(): boolean {
    for (const scope of this.#stalling) if (this.#stalling.delete(scope) && scope.releaseStalled()) return true;
    return false;
  }

  /** Records what is due: an inherited result, or the end of a wait. To be called with the microtasks drained. */
  poll(): void {
    if (!this.retryOrder?.next()) this.waits.poll(this.retryOrder?.retracing ?? false);
    else this.deliveries.goOn();
  }

  /** Lets every outcome that is known go to the journal. */
  flush(): void {
    this.deliveries.goOn(() => this.retryOrder?.flush());
  }

  /** Stops for good, with no word to the user's code but the signals of its tasks. */
  halt(reason: string): void {
    this.clock.stop();
    this.calls.abandonAll(() => new CancelledError(reason));
  }

  #identify(scope: Scope, signature: Signature, alone: boolean): Pick<Step, "id" | "top"> {
    const parent = StepRecorder.of(scope);
    if (parent) {
      parent.pinStart();
      return { id: parent.call.id.inner((scope as Attempt).number, signature), top: undefined };
    }
    noteAwake(this.run.claim);
    const top = this.steps.next(signature, alone);
    return { id: top.id, top };
  }

  #dispatch(scope: Scope, step: Step, { args }: Signature): void {
    const { run } = this;
    const { pending, id, top } = step;
    const begin = (): void => (top?.earlier?.result ? this.#reuse(step, top.earlier) : step.start());
    if (!run.startsSteps) run.schedule();
    else if (scope instanceof Attempt) this.#dispatchNested(step, scope);
    else if (!run.replaying) begin();
    else {
      const settle = (outcome: Completed | Failed, position: number): Promise<void> | undefined =>
        this.#settle(step, outcome, position);
      const mismatch = this.replayer.add(id.step, args, { pending, describe: step.describe, settle, begin });
      if (mismatch) run.mismatch(mismatch);
      run.schedule();
    }
  }

  #dispatchNested(step: Step, scope: Attempt): void {
    const parent = StepRecorder.of(scope) as StepRecorder;
    const { pending, id } = step;
    const record = this.history.steps.get(id.step);
    const outcome = record?.outcome;
    const release = (mustBeUndone: boolean): void => {
      const reason = parent.call.abortReason ?? new CancelledError("This attempt is over, and can start nothing.");
      pending.work?.abort(reason);
      if (mustBeUndone) step.start();
      else pending.drop(reason);
    };
    if (outcome) {
      const repeat = (): void => this.deliveries.repeat(record.position, (at) => this.#settle(step, outcome, at));
      if (step.until === undefined || !parent.earlier?.holdSleep(record, scope, repeat)) repeat();
    } else if (parent.earlier?.searching) parent.earlier.hold(id.step, release);
    else step.start();
    parent.earlier?.meet(id.step);
  }

  /** Hands over an outcome in its stored form. Gives a promise if the result must be fetched first. */
  #settle(step: Step, outcome: Completed | Failed, position: number): Promise<void> | undefined {
    if (outcome.type === "failed") return void this.#fail(step, position, storedError(outcome));
    try {
      const result = step.restore(outcome);
      if (!(result instanceof Promise)) return void this.#complete(step, position, result.value);
      return readOrBlock(this.run, () => result).then(({ value }) => this.#complete(step, position, value));
    } catch (reason) {
      return void this.run.mismatch(reason);
    }
  }

  #reuse(step: Step, earlier: InheritedStep): void {
    const result = earlier.result as StoredResult;
    const record = async (onHanded: () => void): Promise<void> => {
      const { value } = await this.calls.during(readOrBlock(this.run, () => step.restore(result)));
      this.deliveries.record({ ...step.completion(result), reused: true }, (position) => {
        onHanded();
        this.#complete(step, position, value);
      });
    };
    this.retryOrder?.reuse(earlier, record, step.until);
    this.run.schedule();
  }

  #complete({ pending, top }: Step, position: number, value: unknown): void {
    if (top) this.steps.noteOutcome(position, top, "completed");
    pending.complete(value, position);
  }

  #fail({ pending, top }: Step, position: number, error: unknown): void {
    if (top) this.steps.noteOutcome(position, top, "failed");
    pending.fail(error);
  }
}

function storedError({ error }: Failed): unknown {
  return tolerateUnhandled(decodeLoosely(error));
}
