import type { FinalState } from "../backends/contract.js";
import { CancelledError, messageOf } from "../errors.js";
import type { StopReason, StoredOutcome } from "../journal/entry.js";
import type { History } from "../journal/history.js";
import { JournalHost, type Owner } from "../journal/journal-host.js";
import { compensate, reportBeside, warnOfUndoFailures } from "../task/compensation.js";
import { label } from "../task/definition.js";
import { decode, decodeLoosely } from "../values/decode.js";
import { encode, encodeThrown } from "../values/encode.js";
import type { WorkflowDefinition } from "../workflow/definition.js";
import { workflowTimeout } from "../workflow/plain-run.js";
import { type Outcome, WorkflowScope } from "../workflow/workflow-scope.js";
import { tooManyCrashes } from "./crashes.js";

/** A workflow with the `this` that it runs with. */
export interface BoundWorkflow {
  readonly definition: WorkflowDefinition;
  readonly self: unknown;
}

export interface ExecutionOwner extends Owner {
  /** A cancellation has been asked for. */
  readonly cancelling: boolean;
  /** Resolves false when the store refuses, because a cancellation came first. */
  finish(state: FinalState, outcome: StoredOutcome): Promise<boolean>;
}

// How long a body may await something that is not a step before it counts as different code, in real time.
const PATIENCE_WITH_OPEN_STEPS = 250;
const PATIENCE_WITHOUT = 30_000;

/** A workflow's body against its journal: replayed, then fed one outcome a turn, then concluded. */
export class Execution {
  readonly host: JournalHost;
  readonly scope: WorkflowScope;
  /** When the workflow's timeout runs out. */
  readonly deadline: number | undefined;
  readonly #owner: ExecutionOwner;
  readonly #definition: WorkflowDefinition;
  /** A stop is in the journal or on its way there. */
  #stopping: boolean;
  #onStopped: (() => void) | undefined;
  #endRecorded = false;
  #concluding = false;
  #undoing = false;
  #fetching = false;
  #stuckTimer: NodeJS.Timeout | undefined;

  constructor(owner: ExecutionOwner, { definition, self }: BoundWorkflow, history: History) {
    const { id, workflow, crashed, state } = owner.claim;
    this.#owner = owner;
    this.#definition = definition;
    this.host = new JournalHost(owner, history, history.length > 1 || crashed || state !== "running");
    this.scope = new WorkflowScope(this.host, self, { id, workflow, input: decode(history.header.input) }, () =>
      owner.schedule(),
    );
    this.#stopping = history.timeline.some(({ type }) => type === "stop");
    this.deadline = history.deadline;
    if (this.deadline === undefined && definition.timeout !== undefined) {
      this.deadline = Math.min(Math.ceil(this.host.clock.now() + definition.timeout), Number.MAX_SAFE_INTEGER);
      owner.writer.append({ type: "deadline", until: this.deadline });
    }
  }

  start(): void {
    const { deadline } = this;
    if (deadline !== undefined) this.host.clock.at(deadline, () => this.#owner.schedule());
    this.scope.start(this.#definition.body);
    this.#owner.schedule();
  }

  /** Whether the run has nothing to be handed, and is not ending. */
  get quiet(): boolean {
    return !this.host.replayer.active && this.host.deliveries.empty && !this.scope.outcome && !this.scope.stoppedBy;
  }

  /**
   * Does the next thing short of delivering a live outcome, and says whether it took the turn. The body is handed
   * one thing a turn, with microtasks drained in between, so that it sees the same order live and on replay.
   */
  advance(stop: StopReason | undefined): boolean {
    const { host, scope } = this;
    if (this.#fetching) return true;
    for (const stalling of host.stalling) {
      host.stalling.delete(stalling);
      if (!stalling.releaseStalled()) continue;
      this.#owner.schedule();
      return true;
    }
    if (host.replayer.active && !host.replayer.atEnd) {
      this.#replayNext();
      return true;
    }
    const onlyUndoing = this.#endRecorded && scope.runningTasks === 0;
    const overdue = this.deadline !== undefined && this.deadline <= host.clock.now() && !onlyUndoing;
    const reason = stop ?? (overdue ? "timeout" : undefined);
    if (reason && !this.#undoing) this.#stop(reason);
    if (host.replayer.active) {
      // Steps that were cut off must not run again if a stop is about to abort them.
      if (this.#stopping && !scope.stoppedBy) return false;
      host.replayer.finish();
      this.#owner.schedule();
      return true;
    }
    if (scope.outcome && !this.#concluding) this.#conclude(scope.outcome);
    if (host.reuseNext()) return !host.deliveries.ready;
    host.waits.poll();
    return false;
  }

  halt(reason: string): void {
    clearTimeout(this.#stuckTimer);
    this.host.halt(reason);
  }

  #replayNext(): void {
    const { replayer } = this.host;
    const moment = replayer.next();
    if (!moment && !replayer.atEnd) return void this.#awaitBody();
    clearTimeout(this.#stuckTimer);
    this.#owner.schedule();
    if (moment?.type === "stop") {
      this.scope.stop(this.#errorFor(moment.reason));
    } else if (moment?.type === "ended") {
      this.#endRecorded = true;
      replayer.dropUnrecorded();
      const error = decodeLoosely(moment.error);
      // The replayed steps have brought these again.
      if (error instanceof Error) Reflect.deleteProperty(error, "compensationErrors");
      this.scope.end({ ok: false, error });
      // Whatever this code made of it, the steps are being compensated.
      this.scope.outcome = { ok: false, error };
    } else if (moment) {
      const fetching = replayer.settle(moment);
      this.#fetching = fetching !== undefined;
      fetching?.then(() => {
        this.#fetching = false;
        this.#owner.schedule();
      });
    }
  }

  /** The journal has a step that the body has not called. */
  #awaitBody(): void {
    const { replayer } = this.host;
    const { outcome } = this.scope;
    const ended = outcome && (outcome.ok ? "returned" : `threw (${messageOf(outcome.error)})`);
    const block = (): void => this.#owner.block(replayer.explain(ended));
    clearTimeout(this.#stuckTimer);
    if (ended) block();
    else this.#stuckTimer = setTimeout(block, replayer.hasOpenSteps ? PATIENCE_WITH_OPEN_STEPS : PATIENCE_WITHOUT);
  }

  #stop(reason: StopReason): void {
    if (this.#stopping) return;
    this.#stopping = true;
    this.host.deliveries.record({ type: "stop", reason, at: this.host.clock.now() }, () => {
      this.scope.stop(this.#errorFor(reason));
      this.#onStopped?.();
    });
  }

  #errorFor(reason: StopReason): Error {
    if (reason === "cancel") return cancellation();
    return reason === "timeout" ? workflowTimeout(this.#definition) : tooManyCrashes(true);
  }

  async #conclude(ending: Outcome): Promise<void> {
    const { scope, host } = this;
    const { mask } = host.secrets;
    this.#concluding = true;
    const result = this.#encodeResult(ending);
    const failedFirst = "error" in result && (scope.failedFirst || !scope.stoppedBy);
    if ("error" in result && (scope.runningTasks > 0 || scope.compensable)) await this.#recordEnd(result.error);
    if (scope.runningTasks > 0) await scope.settled();
    this.#undoing = true;
    const failures: Error[] = [];
    for (let refused = false; ; refused = true) {
      const cancelled = refused || this.#owner.cancelling;
      if (cancelled) this.#stop("cancel");
      if (this.#stopping && !scope.stoppedBy) await new Promise<void>((resolve) => (this.#onStopped = resolve));
      let state: FinalState = "completed";
      let outcome: StoredOutcome = result as StoredOutcome;
      if (scope.stoppedBy || "error" in result) {
        const cause = failedFirst ? result.error : scope.stoppedBy;
        if (scope.compensable?.length) await this.#recordEnd(cause);
        failures.push(...(await compensate(scope, cause)));
        const error = cancelled && !(cause instanceof CancelledError) ? cancellation(cause) : cause;
        const compensationErrors = failures.length > 0 ? encodeThrown(failures, mask) : undefined;
        state = cancelled ? "cancelled" : "failed";
        outcome = { error: encodeThrown(reportBeside(error, failures), mask), compensationErrors };
        if (!cancelled) outcome.resumes = host.waits.takeUnused();
      } else {
        warnOfUndoFailures(scope.undoFailures, mask);
      }
      if (await this.#owner.finish(state, outcome)) return;
    }
  }

  #encodeResult(ending: Outcome): Pick<StoredOutcome, "value"> | { error: unknown } {
    if (!ending.ok) return { error: ending.error };
    try {
      return { value: encode(ending.value, () => `${label("Workflow", this.#definition.name)}: the result`) };
    } catch (error) {
      return { error };
    }
  }

  async #recordEnd(error: unknown): Promise<void> {
    if (this.#endRecorded) return;
    this.#endRecorded = true;
    const { writer, clock, secrets } = this.host;
    await writer.store({ type: "ended", error: encodeThrown(error, secrets.mask), at: clock.now() });
  }
}

export function cancellation(cause?: unknown): CancelledError {
  return new CancelledError("The run was cancelled.", cause === undefined ? undefined : { cause });
}
