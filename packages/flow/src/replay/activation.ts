import { RegError } from "@reg/core";
import type { Claim, FinalState, RunState } from "../backends/contract.js";
import { encodeThrown } from "../codec/encode.js";
import { CancelledError } from "../errors.js";
import { deferred } from "../time/deferred.js";
import type { StoredOutcome } from "./entry.js";
import { type BoundWorkflow, Execution, type ExecutionOwner } from "./execution.js";
import { History } from "./history.js";
import { JournalWriter, type Transition } from "./journal-writer.js";
import { Persistence } from "./persist.js";
import { GIVE_UP_AFTER, MAX_RECOVERIES, QUARANTINE_FROM, tooManyCrashes } from "./recovery.js";
import type { Services } from "./services.js";

/** A blocked run is tried again this often, since a worker with matching code may be running already. */
const BLOCKED_RETRY = 60_000;
/** A run with a journal this long stays in memory for a millisecond an entry, so that replays stay a small cost. */
const LINGER_FROM = 100;
/** Nor is it worth leaving memory for a wait this short. */
const SHORT_WAIT = 20;
/** How soon to look at whether a run's tasks are all waiting. Not every turn, since the look is linear. */
const LOOK_DELAY = 20;

/** One stay of a run in this process: from its claim until it ends, leaves to wait, or is lost. */
export class Activation implements ExecutionOwner {
  readonly claim: Claim;
  readonly services: Services;
  readonly writer: JournalWriter;
  readonly persistence: Persistence;
  cancelling: boolean;
  readonly #workflow: BoundWorkflow;
  readonly #onGone: () => void;
  readonly #placeFreed = deferred();
  #execution: Execution | undefined;
  /** The state that the store has, or undefined when someone else may have changed it. */
  #state: RunState | undefined;
  #mailSeen = 0;
  #mail: "read" | "reading" | "more" = "read";
  #recoveries = 0;
  #placed = false;
  #leavePlace: (() => void) | undefined;
  #leaveQuarantine: (() => void) | undefined;
  #restTimer: NodeJS.Timeout | undefined;
  #lingering = false;
  #scheduled = false;
  #halted = false;

  constructor(claim: Claim, workflow: BoundWorkflow, services: Services, onGone: () => void) {
    this.claim = claim;
    this.services = services;
    this.cancelling = claim.state === "cancelling";
    this.persistence = new Persistence((error) => services.events.error(error));
    this.writer = new JournalWriter(claim, services, this.persistence, () =>
      this.abandon("Another worker has the run."),
    );
    this.#workflow = workflow;
    this.#onGone = onGone;
    this.#state = claim.state;
  }

  /** Whether the user's code is at work. */
  get busy(): boolean {
    for (const call of this.#execution?.host.calls ?? []) if (call.busy) return true;
    return false;
  }

  /** Whether something is about to happen without time passing. */
  get active(): boolean {
    const host = this.#execution?.host;
    if (!host || this.#halted || this.#scheduled || this.#mail !== "read" || this.busy) return true;
    return host.replayer.active || (this.#placed && !host.deliveries.empty);
  }

  /** Resolves when the run no longer takes up one of the engine's places. */
  start(): Promise<void> {
    this.#load().catch((reason) => this.block(reason));
    return this.#placeFreed.promise;
  }

  async readMail(): Promise<void> {
    const busy = this.#mail !== "read" || !this.#execution;
    this.#mail = "more";
    if (busy) return;
    const { id } = this.claim;
    try {
      while (this.#mail === "more") {
        this.#mail = "reading";
        const inbox = await this.persistence.keepTrying(
          () => this.services.store.readInbox(id, this.#mailSeen),
          isDamage,
        );
        this.#execution?.host.waits.receive(inbox);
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
      this.writer.transition({ state, outcome: JSON.stringify(outcome) }, (result) => {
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

  /** Lets running tasks finish, and starts no others. */
  windDown(): void {
    if (this.#execution) this.#execution.host.closed = true;
    else this.abandon("The engine was closed.");
  }

  /** Stops here and now. What was appended is still written, if the claim holds. */
  abandon(reason: string): void {
    this.#halt(reason);
    this.persistence.stop();
    this.#freePlace();
    this.#onGone();
  }

  async #load(): Promise<void> {
    const { claim, services, writer } = this;
    if (!this.#takePlace()) await new Promise<void>((resolve) => (this.#onPlaced = resolve));
    const read = (): Promise<readonly string[]> => services.store.readJournal(claim.id, 0);
    const history = new History(claim.entries ?? (await this.persistence.keepTrying(read, isDamage)));
    writer.position = history.length;
    if (claim.state === "running") services.events.stateChanged(claim, "running", undefined);
    this.#recoveries = history.recoveries + Number(claim.crashed);
    if (this.#recoveries > GIVE_UP_AFTER) {
      const error = encodeThrown(tooManyCrashes(false), services.secrets.mask);
      if (!(await this.finish("failed", { error }))) await this.finish("cancelled", { error });
      return;
    }
    if (claim.crashed && this.#recoveries >= QUARANTINE_FROM) {
      await new Promise<void>((resolve) => (this.#leaveQuarantine = services.quarantine.acquire(resolve)));
    }
    if (claim.crashed) await writer.store({ type: "recovered", at: services.clock.now() });
    if (this.#halted) return;
    const execution = new Execution(this, this.#workflow, history);
    this.#execution = execution;
    const unread = claim.mail > 0 || this.#mail === "more";
    this.#mail = "read";
    if (unread) await this.readMail();
    if (!this.#halted) execution.start();
  }

  #turn(): void {
    this.#scheduled = false;
    const execution = this.#execution;
    if (this.#halted || !execution) return;
    const { host } = execution;
    const stop = this.cancelling ? "cancel" : this.#recoveries > MAX_RECOVERIES ? "crashes" : undefined;
    if (execution.advance(stop) || this.#halted) return;
    if (this.#lingering && !host.deliveries.empty) this.#stopResting();
    if (this.#state === "blocked") this.#setState("running");
    if (host.deliveries.ready) {
      if (!this.#takePlace()) return;
      if (this.#state === "paused" || this.#state === "sleeping") this.#setState("running");
      this.schedule();
      host.deliveries.deliverNext();
    } else if (execution.quiet && host.calls.size === 0 && !host.closed && execution.scope.runningTasks === 0) {
      if (host.waits.pauses + host.waits.sleeps > 0) this.#wait(execution);
    } else if (host.deliveries.empty) {
      this.#restTimer ??= setTimeout(() => this.#lookAtTasks(execution), LOOK_DELAY);
    }
  }

  /** The workflow can only wait. */
  #wait({ host, deadline }: Execution): void {
    const state = host.waits.pauses > 0 ? "paused" : "sleeping";
    const next = Math.min(host.waits.nextDeadline ?? Number.POSITIVE_INFINITY, deadline ?? Number.POSITIVE_INFINITY);
    const suspend = (): void => {
      this.#leave({ state, release: { wakeAt: Number.isFinite(next) ? next : undefined, seen: this.#mailSeen } });
    };
    const short = next - host.clock.now() <= SHORT_WAIT;
    this.#noteRest();
    if (!short && this.writer.position < LINGER_FROM) return void suspend();
    if (short) return;
    this.#stopResting();
    this.#lingering = true;
    this.#restTimer = setTimeout(() => (this.#scheduled ? undefined : suspend()), this.writer.position);
    this.#setState(state);
    this.#freePlace();
  }

  /** A run whose tasks all wait stays in memory, but shows that it waits and lets another run have its place. */
  #lookAtTasks({ host }: Execution): void {
    this.#restTimer = undefined;
    if (this.busy || !host.deliveries.empty || host.calls.size === 0) return;
    this.#noteRest();
    let joins = false;
    for (const call of host.calls) {
      if (call.backingOff) return;
      joins ||= call.task.kind === "join";
    }
    const { pauses, sleeps } = host.waits;
    if (pauses + sleeps > 0) this.#setState(pauses > 0 ? "paused" : "sleeping");
    if (joins || pauses + sleeps > 0) this.#freePlace();
  }

  #noteRest(): void {
    if (this.#recoveries === 0 || this.#recoveries > MAX_RECOVERIES) return;
    this.#recoveries = 0;
    this.#leaveQuarantine?.();
    this.writer.append({ type: "rested", at: this.services.clock.now() });
  }

  #stopResting(): void {
    clearTimeout(this.#restTimer);
    this.#restTimer = undefined;
    this.#lingering = false;
  }

  #setState(state: "running" | "paused" | "sleeping"): void {
    if (state === this.#state || this.cancelling) return;
    this.#state = state;
    this.writer.transition({ state });
  }

  #onPlaced: (() => void) | undefined;

  #takePlace(): boolean {
    let waited = false;
    this.#leavePlace ??= this.services.places.acquire(() => {
      this.#placed = true;
      this.#onPlaced?.();
      if (waited) this.schedule();
    });
    waited = true;
    return this.#placed;
  }

  #freePlace(): void {
    this.#leavePlace?.();
    this.#leavePlace = undefined;
    this.#placed = false;
    this.#placeFreed.resolve();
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
    this.#stopResting();
    this.#leaveQuarantine?.();
    this.#execution?.halt(reason);
  }
}

function isDamage(error: unknown): boolean {
  return error instanceof RegError && error.code === "STORE_DAMAGED";
}
