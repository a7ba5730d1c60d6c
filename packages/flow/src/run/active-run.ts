import type { AsyncResource } from "node:async_hooks";
import { RegError } from "@reg/core";
import type { Claim, FinalState } from "../backends/contract.js";
import type { ClaimedRun } from "../journal/claimed-run.js";
import type { Entry, StoredOutcome } from "../journal/entry.js";
import { History } from "../journal/history.js";
import { Persistence } from "../journal/persistence.js";
import type { Services } from "../journal/services.js";
import { beginTurn } from "../journal/turns.js";
import { JournalWriter, type Transition, type WriterListener } from "../journal/writer.js";
import { deferred } from "../time/deferred.js";
import type { Semaphore } from "../time/semaphore.js";
import { encodeThrown } from "../values/encode.js";
import type { BoundWorkflow } from "../workflow/definition.js";
import type { AsyncContexts } from "./async-contexts.js";
import { block } from "./blocking.js";
import { Body } from "./body.js";
import { type Concluding, conclude } from "./conclude.js";
import { CrashCount, tooManyRecoveries } from "./crashes.js";
import { Mailbox } from "./mailbox.js";
import { ACTIONS, type Phase, type PhaseEvent } from "./phases.js";
import { Place } from "./place.js";
import { type Rest, restOf } from "./rest.js";
import { ShownState } from "./shown-state.js";

export const CLOSED = "The engine was closed.";

/** The worker, as the runs that it holds see it. */
export interface Holder {
  readonly services: Services;
  readonly contexts: AsyncContexts;
  /** The engine's `concurrency`. */
  readonly places: Semaphore;
  /** Lets runs that may be killing the process run one at a time, so that only the guilty one is blamed. */
  readonly quarantine: Semaphore;
  readonly closing: boolean;
  /** Some run awaits something that is not a step, which may be a limiter that it shares with others. */
  readonly hasRunsAdrift: boolean;
  /** Says what a run that is idle is to do. With no `rest`, it awaits something that is not a step. */
  onIdle(run: ActiveRun, rest: Rest | undefined): "keepPlace" | "freePlace" | "leave";
  /** The run's body has called a task after it ended. */
  onLateCall(run: ActiveRun): void;
  onGone(run: ActiveRun): void;
}

/** One stay of a run in this process, from its claim until it is gone. Every event goes through the table of phases. */
export class ActiveRun implements ClaimedRun, Concluding, WriterListener {
  readonly claim: Claim;
  readonly services: Services;
  readonly writer: JournalWriter;
  readonly persistence: Persistence;
  /** The final state, once it is stored. Undefined when the run leaves in any other way. */
  readonly ending = deferred<{ state: FinalState; outcome: string } | undefined>();
  phase: Phase = "loading";
  /** Whether it has waited before, here or in an earlier stay. */
  hasWaited = false;
  readonly #holder: Holder;
  readonly #place: Place;
  readonly #mailbox: Mailbox;
  readonly #shown: ShownState;
  #context: AsyncResource;
  #history: History | undefined;
  #body: Body | undefined;
  #crashes: CrashCount | undefined;
  #concluded: Promise<void> | undefined;
  #scheduled = false;

  constructor(claim: Claim, holder: Holder) {
    const { services } = holder;
    this.claim = claim;
    this.services = services;
    this.persistence = new Persistence((error) => services.events.error(error));
    this.writer = new JournalWriter(claim, services, this.persistence, this);
    this.#holder = holder;
    this.#place = new Place(holder.places);
    this.#mailbox = new Mailbox(claim.state === "cancelling", (after) =>
      this.#read(() => services.store.readInbox(claim.id, after)),
    );
    this.#shown = new ShownState(this.writer, claim.state);
    this.#context = holder.contexts.forRun(claim.uid);
  }

  get replaying(): boolean {
    return this.phase === "replaying";
  }

  get startsSteps(): boolean {
    return this.phase !== "gone" && !this.#holder.closing;
  }

  get cancelling(): boolean {
    return this.#mailbox.cancelling;
  }

  /** Whether the user's code is at work. */
  get busy(): boolean {
    return this.#body?.host.calls.busy ?? false;
  }

  /** Whether the engine has something to do for the run that needs no time to pass. */
  get hasWork(): boolean {
    if (this.phase === "gone" || this.#scheduled || this.#mailbox.reading) return true;
    return !this.#place.queued && (this.replaying || !this.#body?.host.deliveries.empty);
  }

  /** Resolves when the run no longer takes up one of the engine's places. */
  start(workflow: BoundWorkflow): Promise<void> {
    if (this.cancelling) this.#noteCancelling();
    this.#context.runInAsyncScope(() => this.#load(workflow).catch((reason) => this.mismatch(reason)));
    return this.#place.freed;
  }

  on(event: PhaseEvent, reason?: unknown): void {
    const body = this.#body as Body;
    const action = ACTIONS[this.phase][event];
    switch (action) {
      case "nothing":
      case "later":
        break;
      case "readMail":
        this.#readMail();
        break;
      case "skipQueue":
        this.#place.exempt();
        break;
      case "replay":
        this.#handOver(() => body.replayNext() || body.host.deliveries.deliverNext());
        break;
      case "awaitCall":
        body.awaitCall();
        break;
      case "deliver":
        if (!this.takePlace()?.then(() => this.schedule())) this.#handOver(() => body.host.deliveries.deliverNext());
        break;
      case "stop":
      case "timeOut":
        if (action === "stop") body.stop("cancel");
        else if (this.#crashes?.guilty && !body.stopped) body.stop(this.#crashes.guilty);
        else body.timeOut();
        if (this.phase === "live") this.phase = "stopping";
        break;
      case "block":
        this.#block(reason);
        break;
      case "wait":
        if (!this.#holder.closing) this.#wait(body);
        else if (!this.writer.writing) this.abandon(CLOSED);
        break;
      case "drain":
        this.schedule();
        break;
      case "abandon":
        this.abandon(event === "close" ? CLOSED : "The run was terminated, or another worker has it.");
        break;
      default:
        action satisfies never;
    }
  }

  mismatch(reason: unknown): void {
    this.on("mismatch", reason);
  }

  schedule(): void {
    if (this.#scheduled || this.phase === "gone") return;
    this.#scheduled = true;
    setImmediate(() => this.#context.runInAsyncScope(this.#turn, this));
  }

  takePlace(): Promise<void> | undefined {
    if (!this.replaying) this.#shown.show("running");
    return this.#place.take();
  }

  beginUndoing(): void {
    if (this.phase !== "gone") this.phase = "undoing";
  }

  finish(state: FinalState, outcome: StoredOutcome): Promise<boolean> {
    return new Promise((resolve) => {
      if (this.phase === "gone") return;
      const ending = { state, outcome: JSON.stringify(outcome) };
      this.#shown.settle(state);
      this.writer.transition(ending, (result) => {
        if (result === "ok") this.ending.resolve(ending);
        if (result === "ok") this.abandon("The run has ended.");
        else this.#noteCancelling();
        resolve(result === "ok");
      });
    });
  }

  /** Hands the run back to the store until it is due, if it only waits and a replay would bring it back. */
  leave(): void {
    const body = this.#body;
    const rest = body && !this.hasWork ? restOf(body) : undefined;
    if (!body || !rest?.canLeave) return;
    const release = { wakeAt: rest.wakeAt, seen: this.#mailbox.seen };
    const awaits = rest.awaitsChild ? [...new Set(body.host.calls.children.values())] : undefined;
    this.#leaveWith({ state: this.#shown.last(rest.state), release, awaits }, "The run has left memory to wait.");
  }

  /** Stops here and now. What was appended is still written, if the claim holds. */
  abandon(reason: string): void {
    this.#halt(reason);
    this.persistence.stop();
    this.#place.free();
    this.#holder.onGone(this);
    // A Map's outgrown tables point to what it held until a full collection, which made every run outlive its end.
    this.#body = this.#history = undefined;
    this.ending.resolve(undefined);
  }

  onStored({ type }: Entry): void {
    if (type === "completed" || type === "failed" || type === "attempt") this.#crashes?.reset();
  }

  onFenced(): void {
    this.on("fenced");
  }

  onWritten(): void {
    if (this.#holder.closing) this.schedule();
  }

  async #load(workflow: BoundWorkflow): Promise<void> {
    const { claim, services, writer } = this;
    const queued = this.#place.take();
    if (queued) await queued;
    const history = new History(await (claim.entries ?? this.#read(() => services.store.readJournal(claim.id, 0))));
    if (this.phase !== "loading") return;
    this.#history = history;
    this.hasWaited = history.steps.size > 0;
    writer.position = history.length;
    writer.size = history.size;
    if (claim.state === "running") services.events.stateChanged(claim, "running", undefined);
    this.#crashes = new CrashCount(history, claim);
    if (this.#crashes.hopeless) {
      const error = encodeThrown(tooManyRecoveries(this.#crashes.hopeless, false), services.secrets.mask);
      if (!(await this.finish("failed", { error }))) await this.finish("cancelled", { error });
      return;
    }
    if (claim.crashed) {
      await this.#crashes.admit(this.#holder.quarantine);
      await writer.store({ type: "recovered", at: services.clock.now(), stalled: claim.stalled || undefined });
    }
    if (claim.mail > 0 || this.#mailbox.reading) await this.#readMail();
    if (this.phase !== "loading") return;
    this.#context = this.#holder.contexts.restore(this.#context, history.header.context);
    this.#context.runInAsyncScope(() => {
      const body = new Body(this, workflow, history);
      this.#body = body;
      this.phase = history.length > 1 || claim.crashed || claim.state !== "running" ? "replaying" : "live";
      body.scope.onLateCall = () => this.#holder.onLateCall(this);
      body.start();
    });
    this.schedule();
  }

  /** The body is handed one thing a turn, with microtasks drained in between, so that replay sees the same order. */
  #turn(): void {
    this.#scheduled = false;
    const body = this.#body;
    if (!body || body.fetching || this.phase === "gone") return;
    const { host } = body;
    for (let inbox = this.#mailbox.take(); inbox; inbox = this.#mailbox.take()) host.waits.receive(inbox);
    if (host.releaseStalled()) this.schedule();
    else if (!this.replaying) this.#goOn(body);
    else if (host.replayer.peek()) this.on("outcome");
    else if (host.replayer.atEnd) this.#goOn(body);
    else if (!this.busy) this.on("idle");
  }

  /** A turn beyond the end of the journal. */
  #goOn(body: Body): void {
    const { host, scope } = body;
    const { deliveries } = host;
    const overdue = body.deadline !== undefined && body.deadline <= host.clock.now();
    if (this.cancelling && !body.stopped) this.on("cancel");
    else if (overdue || (this.#crashes?.guilty && !body.stopped)) this.on("timeout");
    // Steps that were cut off must not run again if a stop is about to abort them.
    if (this.replaying && deliveries.empty) {
      this.#endReplay(body);
      return;
    }
    if (!this.replaying) {
      if (scope.outcome) this.#concluded ??= conclude(this, body, scope.outcome);
      host.poll();
      // In the same commit as the outcome that ends a wait.
      if (!deliveries.empty) this.#shown.show("running");
    }
    if (deliveries.ready) this.on("outcome");
    else if (deliveries.empty && !this.busy) this.on("idle");
  }

  #handOver(handOver: () => void): void {
    this.schedule();
    if (this.#holder.hasRunsAdrift) beginTurn(this.claim);
    try {
      handOver();
    } catch (reason) {
      // A class's own decode() threw.
      this.mismatch(reason);
    }
  }

  #endReplay(body: Body): void {
    this.phase = body.stopped ? "stopping" : "live";
    this.#shown.show("running");
    body.endReplay();
    this.schedule();
  }

  #wait(body: Body): void {
    const rest = restOf(body);
    if (this.#place.queued || this.#mailbox.reading || (!rest && body.scope.outcome)) return;
    if (rest && this.#crashes?.reset()) this.writer.append({ type: "rested", at: this.services.clock.now() });
    const verdict = this.#holder.onIdle(this, rest);
    if (verdict === "leave") this.leave();
    if (verdict !== "freePlace" || !rest) return;
    this.hasWaited = true;
    this.#shown.show(rest.state);
    this.#place.free();
  }

  async #readMail(): Promise<void> {
    await this.#mailbox.read().catch((reason) => this.mismatch(reason));
    this.#shown.noteMail();
    if (this.cancelling) this.#noteCancelling();
    this.schedule();
  }

  #noteCancelling(): void {
    this.#mailbox.cancelling = true;
    this.#shown.settle("cancelling");
    if (this.phase === "loading") this.on("cancel");
    else this.#place.exempt();
  }

  #block(reason: unknown): void {
    const history = this.#history;
    const begun = this.#body?.hasBegunUndoing ?? (history?.stop !== undefined || history?.ended === true);
    this.#leaveWith(block(this, reason, this.#mailbox, history, begun), "The run was blocked.");
  }

  /** Gives the run up with one last write. */
  #leaveWith(transition: Transition, reason: string): void {
    this.#halt(reason);
    this.writer.transition(transition, () => this.abandon(reason));
  }

  #halt(reason: string): void {
    if (this.phase === "gone") return;
    this.#body?.host.flush();
    this.phase = "gone";
    this.writer.seal();
    this.#crashes?.reset();
    this.#context.runInAsyncScope(() => this.#body?.halt(reason));
  }

  #read<T>(work: () => Promise<T>): Promise<T> {
    return this.persistence.keepTrying(work, (error) => error instanceof RegError && error.code === "STORE_DAMAGED");
  }
}
