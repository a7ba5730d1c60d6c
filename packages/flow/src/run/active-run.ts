import { RegError } from "@reg/core";
import { type Claim, type FinalState, isFinal, type RunState } from "../backends/contract.js";
import { CancelledError } from "../errors.js";
import type { Entry, StoredOutcome } from "../journal/entry.js";
import { History } from "../journal/history.js";
import { Persistence } from "../journal/persistence.js";
import type { Services } from "../journal/services.js";
import { JournalWriter, type Transition, type WriterListener } from "../journal/writer.js";
import { deferred } from "../time/deferred.js";
import { encodeThrown } from "../values/encode.js";
import { Place } from "../worker/place.js";
import { type BoundWorkflow, Execution, type ExecutionOwner } from "./body.js";
import { Suspicion, tooManyCrashes } from "./crashes.js";

/** A blocked run is tried again this often, since a worker with matching code may be running already. */
const BLOCKED_RETRY = 60_000;
/** A run with a journal this long stays in memory for a millisecond an entry, so that replays stay a small cost. */
const LINGER_FROM = 100;
/** Nor is it worth leaving memory for a wait this short. */
const SHORT_WAIT = 20;
/** How soon to look at whether a run's tasks are all waiting. Not every turn, since the look is linear. */
const LOOK_DELAY = 20;

/** One stay of a run in this process: from its claim until it ends, leaves to wait, or is lost. */
export class Activation implements ExecutionOwner, WriterListener {
  readonly claim: Claim;
  readonly services: Services;
  readonly writer: JournalWriter;
  readonly persistence: Persistence;
  /** The final state, once it is stored. Undefined when the run leaves in any other way. */
  readonly ending = deferred<{ state: FinalState; outcome: string } | undefined>();
  cancelling: boolean;
  execution: Execution | undefined;
  readonly #workflow: BoundWorkflow;
  readonly #onGone: () => void;
  readonly #place: Place;
  #suspicion: Suspicion | undefined;
  /** The state that the store has, or undefined when someone else may have changed it. */
  #state: RunState | undefined;
  #mailSeen = 0;
  #mail: "read" | "reading" | "more" = "read";
  #lookTimer: NodeJS.Timeout | undefined;
  #linger: NodeJS.Timeout | "over" | undefined;
  #scheduled = false;
  #halted = false;

  constructor(claim: Claim, workflow: BoundWorkflow, services: Services, onGone: () => void) {
    this.claim = claim;
    this.services = services;
    this.cancelling = claim.state === "cancelling";
    this.persistence = new Persistence((error) => services.events.error(error));
    this.writer = new JournalWriter(claim, services, this.persistence, this);
    this.#workflow = workflow;
    this.#onGone = onGone;
    this.#place = new Place(services.places);
    this.#state = claim.state;
  }

  /** Whether the user's code is at work. */
  get busy(): boolean {
    for (const call of this.execution?.host.calls ?? []) if (call.busy) return true;
    return false;
  }

  /** Whether the engine has something to do for the run that needs no time to pass. */
  get stirring(): boolean {
    const host = this.execution?.host;
    if (this.#halted || this.#scheduled || this.#lookTimer) return true;
    return this.#place.held && (!host || this.#mail !== "read" || host.replayer.active || !host.deliveries.empty);
  }

  /** Resolves when the run no longer takes up one of the engine's places. */
  start(): Promise<void> {
    const load = (): void => void this.#load().catch((reason) => this.block(reason));
    if (this.#place.take(load)) load();
    return this.#place.freed;
  }

  async readMail(): Promise<void> {
    const busy = this.#mail !== "read" || !this.execution;
    this.#mail = "more";
    if (busy) return;
    try {
      while (this.#mail === "more") {
        this.#mail = "reading";
        const inbox = await this.#read(() => this.services.store.readInbox(this.claim.id, this.#mailSeen));
        this.execution?.host.waits.receive(inbox);
        this.#mailSeen = inbox.count;
        this.cancelling ||= inbox.cancelling;
        if (this.#state === "paused") this.#state = undefined;
      }
    } catch (reason) {
      this.block(reason);
    }
    this.#mail = "read";
    this.schedule();
  }

  schedule(): void {
    if (this.#scheduled || this.#halted) return;
    this.#scheduled = true;
    setImmediate(() => this.#turn());
  }

  finish(state: FinalState, outcome: StoredOutcome): Promise<boolean> {
    return new Promise((resolve) => {
      if (this.#halted) return;
      this.#state = state;
      const ending = { state, outcome: JSON.stringify(outcome) };
      this.writer.transition(ending, (result) => {
        if (result === "ok") this.ending.resolve(ending);
        if (result === "ok") this.abandon("The run has ended.");
        else this.cancelling = true;
        resolve(result === "ok");
      });
    });
  }

  block(reason: unknown): void {
    const { clock, secrets } = this.services;
    const outcome = (error: unknown): string => JSON.stringify({ error: encodeThrown(error, secrets.mask) });
    if (this.cancelling) {
      const message = "The run was cancelled while it was blocked, so nothing was compensated.";
      this.#leave({ state: "cancelled", outcome: outcome(new CancelledError(message, { cause: reason })) });
    } else {
      const release = { wakeAt: clock.now() + BLOCKED_RETRY, seen: Math.max(this.#mailSeen, this.claim.mail) };
      this.#leave({ state: "blocked", outcome: outcome(reason), release });
    }
  }

  onStored({ type }: Entry): void {
    if (type === "completed" || type === "failed" || type === "attempt") this.#suspicion?.lift();
  }

  onFenced(): void {
    this.abandon("Another worker has the run.");
  }

  /** Lets running tasks finish, and starts no others. */
  windDown(): void {
    if (this.execution) this.execution.host.closed = true;
    else this.abandon("The engine was closed.");
  }

  /** Stops here and now. What was appended is still written, if the claim holds. */
  abandon(reason: string): void {
    this.#halt(reason);
    this.persistence.stop();
    this.#place.free();
    this.#onGone();
    // A Map's outgrown tables point to what it held until a full collection, which made every run outlive its end.
    this.execution = undefined;
    this.ending.resolve(undefined);
  }

  #read<T>(work: () => Promise<T>): Promise<T> {
    return this.persistence.keepTrying(work, (error) => error instanceof RegError && error.code === "STORE_DAMAGED");
  }

  async #load(): Promise<void> {
    const { claim, services, writer } = this;
    const history = new History(await (claim.entries ?? this.#read(() => services.store.readJournal(claim.id, 0))));
    if (this.#halted) return;
    writer.position = history.length;
    if (claim.state === "running") services.events.stateChanged(claim, "running", undefined);
    this.#suspicion = new Suspicion(history.recoveries + Number(claim.crashed));
    if (this.#suspicion.hopeless) {
      const error = encodeThrown(tooManyCrashes(false), services.secrets.mask);
      if (!(await this.finish("failed", { error }))) await this.finish("cancelled", { error });
      return;
    }
    if (claim.crashed) {
      await this.#suspicion.admit(services.quarantine);
      await writer.store({ type: "recovered", at: services.clock.now() });
      if (this.#halted) return;
    }
    const execution = new Execution(this, this.#workflow, history);
    const unread = claim.mail > 0 || this.#mail === "more";
    this.execution = execution;
    this.#mail = "read";
    if (unread) await this.readMail();
    if (!this.#halted) execution.start();
  }

  #turn(): void {
    this.#scheduled = false;
    const { execution } = this;
    if (this.#halted || !execution) return;
    const { host, scope } = execution;
    const stop = this.cancelling ? "cancel" : this.#suspicion?.guilty ? "crashes" : undefined;
    if (execution.advance(stop) || this.#halted) return;
    if (this.#state === "blocked") this.#setState("running");
    if (host.deliveries.ready) {
      this.#stopLingering();
      if (!this.#place.take(() => this.schedule())) return;
      if (this.#state === "paused" || this.#state === "sleeping") this.#setState("running");
      this.schedule();
      try {
        host.deliveries.deliverNext();
      } catch (reason) {
        // A class's own decode() threw.
        this.block(reason);
      }
    } else if (!host.deliveries.empty || host.closed) {
      return;
    } else if (host.calls.size > 0) {
      this.#lookTimer ??= setTimeout(() => this.#lookAtTasks(execution), LOOK_DELAY);
    } else if (execution.quiet && scope.runningTasks === 0 && host.waits.pauses + host.waits.sleeps > 0) {
      this.#wait(execution);
    }
  }

  /** The workflow can only wait. */
  #wait({ host, deadline }: Execution): void {
    const state = host.waits.pauses > 0 ? "paused" : "sleeping";
    const next = Math.min(host.waits.nextDeadline ?? Number.POSITIVE_INFINITY, deadline ?? Number.POSITIVE_INFINITY);
    this.#noteRest();
    if (next - host.clock.now() <= SHORT_WAIT) return;
    if (this.writer.position < LINGER_FROM || this.#linger === "over") {
      this.#leave({ state, release: { wakeAt: Number.isFinite(next) ? next : undefined, seen: this.#mailSeen } });
      return;
    }
    this.#linger ??= setTimeout(() => {
      this.#linger = "over";
      this.schedule();
    }, this.writer.position);
    this.#setState(state);
    this.#place.free();
  }

  /** A run whose tasks all wait stays in memory, but shows that it waits and lets another run have its place. */
  #lookAtTasks({ host }: Execution): void {
    this.#lookTimer = undefined;
    if (this.busy || !host.deliveries.empty || host.calls.size === 0) return;
    const calls = [...host.calls];
    const { pauses, sleeps } = host.waits;
    const backingOff = calls.some((call) => call.backingOff);
    if (!backingOff && pauses + sleeps === 0 && !calls.some((call) => call.task.kind === "join")) return;
    this.#noteRest();
    if (backingOff) return;
    if (pauses + sleeps > 0) this.#setState(pauses > 0 ? "paused" : "sleeping");
    this.#place.free();
  }

  #noteRest(): void {
    if (this.#suspicion?.lift()) this.writer.append({ type: "rested", at: this.services.clock.now() });
  }

  #stopLingering(): void {
    if (this.#linger !== "over") clearTimeout(this.#linger);
    this.#linger = undefined;
  }

  #setState(state: "running" | "paused" | "sleeping"): void {
    if (state === this.#state || this.cancelling || (this.#state && isFinal(this.#state))) return;
    this.#state = state;
    this.writer.transition({ state });
  }

  /** Gives the run up with one last write. */
  #leave(transition: Transition): void {
    if (this.#halted) return;
    this.#halt("The run was blocked.");
    this.writer.transition(transition, () => this.abandon("The run has left this process."));
  }

  #halt(reason: string): void {
    if (this.#halted) return;
    this.#halted = true;
    this.writer.seal();
    this.#stopLingering();
    clearTimeout(this.#lookTimer);
    this.#suspicion?.lift();
    this.execution?.halt(reason);
  }
}
