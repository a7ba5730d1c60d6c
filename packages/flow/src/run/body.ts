import { CancelledError, messageOf, withoutStack } from "../errors.js";
import type { ClaimedRun } from "../journal/claimed-run.js";
import type { Entry, Stop, StopReason } from "../journal/entry.js";
import type { History } from "../journal/history.js";
import { JournalHost } from "../journal/journal-host.js";
import { noteAwake } from "../journal/turns.js";
import { decode, decodeLoosely } from "../values/decode.js";
import { encodeThrown } from "../values/encode.js";
import type { BoundWorkflow, WorkflowDefinition } from "../workflow/definition.js";
import { workflowTimeout } from "../workflow/plain-run.js";
import { BODY_GRACE, WorkflowScope } from "../workflow/workflow-scope.js";
import { tooManyRecoveries } from "./crashes.js";

type Cleanup = Extract<Entry, { type: "cleanup" }>;

// Nothing shows whether a body that awaits something other than a step will go on, so it gets this long, in real time.
const PATIENCE_WITH_OPEN_STEPS = 250;
const PATIENCE_WITHOUT = 30_000;

/** A workflow's body against its journal, and all that it is told apart from its steps' outcomes. */
export class Body {
  readonly host: JournalHost;
  readonly scope: WorkflowScope;
  readonly definition: WorkflowDefinition;
  /** A recorded result is being read from an output storage, and nothing else may be handed over. */
  fetching = false;
  /** Resolves when the body has been told of the stop that is in the journal, or on its way there. */
  stopped: Promise<void> | undefined;
  readonly #run: ClaimedRun;
  /** The next limit that will run out: the timeout, then the time to clean up, then the body's last moments. */
  #limit: { until: number; next: "timeout" | Cleanup["stage"]; cancel(): void } | undefined;
  #endRecorded = false;
  #patience: NodeJS.Timeout | undefined;

  constructor(run: ClaimedRun, { definition, self }: BoundWorkflow, history: History) {
    const { id, workflow } = run.claim;
    this.#run = run;
    this.definition = definition;
    this.host = new JournalHost(run, history, self);
    this.scope = new WorkflowScope(this.host, self, { id, workflow, input: decode(history.header.input) }, () => {
      noteAwake(run.claim);
      run.schedule();
    });
  }

  /** When the next limit runs out. */
  get deadline(): number | undefined {
    return this.#endRecorded && this.scope.runningTasks === 0 ? undefined : this.#limit?.until;
  }

  /** Whether the run has been stopped or has failed, and so may have been undone in part. */
  get hasBegunUndoing(): boolean {
    const { stop, ended } = this.host.history;
    return stop !== undefined || ended || this.stopped !== undefined || this.#endRecorded;
  }

  start(): void {
    const { history, clock } = this.host;
    const { timeout, body } = this.definition;
    let until = history.deadline;
    if (until === undefined && timeout !== undefined) {
      until = later(clock.now(), timeout);
      this.#run.writer.append({ type: "deadline", until });
    }
    this.#setLimit(until, "timeout");
    this.scope.start(body);
  }

  /** Hands over the next entry of the journal. False if none is left. */
  replayNext(): boolean {
    const { replayer } = this.host;
    const next = replayer.peek();
    if (!next) return false;
    clearTimeout(this.#patience);
    const { entry, position } = next;
    const fetching = replayer.advance();
    if (entry.type === "stop") this.stopped = Promise.resolve();
    if (entry.type === "stop" || entry.type === "cleanup") this.#tell(entry, position);
    if (entry.type === "ended") this.#failAsRecorded(decodeLoosely(entry.error));
    this.fetching = fetching !== undefined;
    fetching?.then(() => {
      this.fetching = false;
      this.#run.schedule();
    });
    return true;
  }

  /** The journal has a step that the body has not called. */
  awaitCall(): void {
    const { replayer } = this.host;
    const { outcome } = this.scope;
    const ended = outcome && (outcome.ok ? "returned" : `threw (${messageOf(outcome.error)})`);
    const block = (): void => this.#run.mismatch(replayer.explain(ended));
    clearTimeout(this.#patience);
    if (ended) block();
    else this.#patience = setTimeout(block, replayer.hasOpenSteps ? PATIENCE_WITH_OPEN_STEPS : PATIENCE_WITHOUT);
  }

  /** Starts the steps that have no outcome yet. */
  endReplay(): void {
    clearTimeout(this.#patience);
    this.host.replayer.finish();
  }

  stop(reason: StopReason): Promise<void> {
    const at = this.host.clock.now();
    const { cleanupTimeout } = this.definition;
    const cleanupUntil = cleanupTimeout === undefined ? undefined : later(at, cleanupTimeout);
    this.stopped ??= this.#record({ type: "stop", reason, at, cleanupUntil });
    return this.stopped;
  }

  /** The `deadline` has come. */
  timeOut(): void {
    const stage = this.#limit?.next;
    if (stage === "timeout") this.stop("timeout");
    else if (stage) this.#record({ type: "cleanup", stage, at: this.host.clock.now() });
  }

  /** Stores that the body has failed, so that no later code goes on from steps that are being compensated. */
  async recordEnd(error: unknown): Promise<void> {
    if (this.#endRecorded) return;
    this.#endRecorded = true;
    const { clock, secrets, deliveries } = this.host;
    // Replay drops a call that the journal does not know by then.
    deliveries.goOn();
    await this.#run.writer.store({ type: "ended", error: encodeThrown(error, secrets.mask), at: clock.now() });
  }

  halt(reason: string): void {
    clearTimeout(this.#patience);
    this.host.halt(reason);
  }

  #record(entry: Stop | Cleanup): Promise<void> {
    this.#setLimit(undefined, "timeout");
    return new Promise((resolve) =>
      this.host.deliveries.record(entry, (position) => resolve(this.#tell(entry, position))),
    );
  }

  #tell(entry: Stop | Cleanup, position: number): void {
    const { scope } = this;
    this.host.steps.noteOutcome(position);
    if (entry.type === "stop") {
      const { at, cleanupUntil = Number.NaN } = entry;
      if (cleanupUntil <= at) this.#setLimit(at + BODY_GRACE, "given-up");
      else this.#setLimit(entry.cleanupUntil, "over");
      scope.stop(this.#errorFor(entry.reason), !(cleanupUntil <= at));
    } else if (entry.stage === "over") {
      this.#setLimit(entry.at + BODY_GRACE, "given-up");
      scope.endCleanup();
    } else {
      this.#setLimit(undefined, "timeout");
      scope.giveUp();
    }
  }

  #failAsRecorded(error: unknown): void {
    this.#endRecorded = true;
    this.host.replayer.dropUnrecorded();
    // The replayed steps have brought these again.
    if (error instanceof Error) Reflect.deleteProperty(error, "compensationErrors");
    this.scope.end({ ok: false, error });
    // Whatever this code made of it, the steps are being compensated.
    this.scope.outcome = { ok: false, error };
  }

  #setLimit(until: number | undefined, next: "timeout" | Cleanup["stage"]): void {
    this.#limit?.cancel();
    const wake = (): void => this.#run.schedule();
    this.#limit = until === undefined ? undefined : { until, next, cancel: this.host.clock.at(until, wake) };
  }

  #errorFor(reason: StopReason): Error {
    if (reason === "cancel") return cancellation();
    return reason === "timeout" ? workflowTimeout(this.definition) : tooManyRecoveries(reason, true);
  }
}

export function cancellation(cause?: unknown): CancelledError {
  return withoutStack(new CancelledError("The run was cancelled.", cause === undefined ? undefined : { cause }));
}

function later(now: number, duration: number): number {
  return Math.min(Math.ceil(now + duration), Number.MAX_SAFE_INTEGER);
}
