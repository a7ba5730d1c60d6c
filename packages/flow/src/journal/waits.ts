import type { Inbox } from "../backends/contract.js";
import { TimeoutError } from "../errors.js";
import { claimRace, isAwaited, isOnlyInRaces } from "../steps/listeners.js";
import { isTopLevel } from "../steps/step-path.js";
import type { Pending } from "../task/pending.js";
import type { Clock } from "../time/clock.js";
import { Heap } from "../time/heap.js";
import { encodeThrown } from "../values/encode.js";
import type { Deliveries } from "./deliveries.js";
import type { Completed, Failed, Resume, StepStart } from "./entry.js";
import { type Message, type OpenWait, Pauses } from "./pauses.js";

interface Wait extends OpenWait {
  readonly settle: (outcome: Completed | Failed, position: number) => void;
  /** Until when a resume is kept from it. */
  heldUntil?: number;
}

/** The longest that this worker keeps a resume from a pause that may have lost a race, while tasks are running. */
const LONGEST_HOLD = 30_000;

/** A run's open sleeps and pauses, and the deadlines and resumes that end them, taken in the order they happened. */
export class Waits {
  sleeps = 0;
  pauses = 0;
  /** When the first resume that is being kept from its pause is given to it. */
  heldUntil: number | undefined;
  readonly #clock: Clock;
  readonly #deliveries: Deliveries;
  readonly #onDue: () => void;
  readonly #deadlines = new Heap<Wait>();
  #pauses: Pauses<Wait> | undefined;
  #byPending: WeakMap<Pending, Wait> | undefined;
  #timer: { at: number; cancel(): void } | undefined;
  #opened = 0;
  /** The run is a retry, and tasks that ended in the failed run are running again. A resume could change its way. */
  #retracing = false;
  /** Nothing ends until this many outcomes have been delivered. */
  #barrier = 0;

  constructor(clock: Clock, deliveries: Deliveries, onDue: () => void) {
    this.#clock = clock;
    this.#deliveries = deliveries;
    this.#onDue = onDue;
  }

  get nextDeadline(): number | undefined {
    return this.#earliest()?.start.until;
  }

  takeUnused(): Resume[] {
    return this.#pauses?.takeUnused() ?? [];
  }

  /** Returns a function that stops the wait, and says whether it was still open. */
  open(start: StepStart, pending: Pending, settle: Wait["settle"]): () => boolean {
    const wait: Wait = { start, pending, settle, order: this.#opened++, state: "open" };
    if (start.kind === "pause") {
      this.pauses++;
      this.#byPending = (this.#byPending ?? new WeakMap()).set(pending, wait);
    } else {
      this.sleeps++;
    }
    this.#track(wait);
    return () => this.#close(wait);
  }

  /** The body awaits a pause, perhaps one that had lost a race. */
  listenedTo(pending: Pending): void {
    const wait = this.#byPending?.get(pending);
    if (wait?.state !== "lost") return;
    wait.state = "open";
    this.#track(wait);
    this.#onDue();
  }

  receive(inbox: Inbox): void {
    this.#pauses ??= new Pauses();
    this.#pauses.receive(inbox);
  }

  /** Ends the waits whose time has come. To be called with the microtasks drained. */
  poll(retracing: boolean): void {
    this.#retracing = retracing;
    const deliveries = this.#deliveries;
    this.heldUntil = undefined;
    if (this.sleeps + this.pauses === 0) deliveries.goOn();
    else if (deliveries.delivered < this.#barrier) return;
    // An outcome that is on its way may end a race, or lead to a newer pause.
    else if (this.#nextAnswer() && !deliveries.empty) deliveries.holdBack();
    else {
      deliveries.goOn(() => {
        const { issued } = deliveries;
        this.#endNext();
        if (deliveries.issued > issued) this.#barrier = deliveries.issued;
      });
      this.#setTimer();
    }
  }

  #endNext(): void {
    for (;;) {
      const next = this.#nextAnswer();
      const limit = Math.min(this.#clock.now(), next ? next.message.at - 1 : Number.POSITIVE_INFINITY);
      if (this.#expireUntil(limit) || !next) return;
      if (claimRace(next.pause.pending.promise) === false) continue;
      this.#answer(next.pause, next.message);
      return;
    }
  }

  #nextAnswer(): { message: Message; pause: Wait } | undefined {
    this.heldUntil = undefined;
    return this.#pauses?.pairs().find(({ pause }) => !this.#isHeld(pause));
  }

  /**
   * Nothing shows what became of a pause that a function awaits, such as one side of a race. If a wait that began with
   * it has ended, the running tasks may lead to a newer pause, as in a loop of reminders.
   */
  #isHeld(wait: Wait): boolean {
    const { siblings, caller, promise } = wait.pending;
    const { until = Number.POSITIVE_INFINITY } = wait.start;
    if (this.#retracing && isTopLevel(wait.start.step)) return until > this.#clock.now();
    const mayHaveLost = siblings.sleepEnded ? !isOnlyInRaces(promise) : siblings.pauseEnded && isAwaited(promise);
    if (!mayHaveLost || caller.runningTasks === 0) return false;
    wait.heldUntil ??= Math.min(this.#clock.now() + LONGEST_HOLD, until);
    if (wait.heldUntil <= this.#clock.now()) return false;
    this.heldUntil = Math.min(this.heldUntil ?? wait.heldUntil, wait.heldUntil);
    return true;
  }

  #answer(wait: Wait, message: Message): void {
    const { step, name } = wait.start;
    const { value, number } = message;
    this.#pauses?.use(message);
    this.#end(wait, { type: "completed", step, kind: "pause", name, at: this.#clock.now(), value }, number);
  }

  /** Says whether any wait ended. */
  #expireUntil(limit: number): boolean {
    let ended = false;
    for (let wait = this.#earliest(); wait && (wait.start.until as number) <= limit; wait = this.#earliest()) {
      const { step, kind, name, until } = wait.start;
      const at = this.#clock.now();
      this.#deadlines.pop();
      // Its resume came in time, and is its own if it is awaited again.
      if (wait.state === "lost" && (this.#pauses?.firstMessage(name)?.at ?? Number.NaN) <= (until as number)) continue;
      ended = true;
      if (kind === "sleep") {
        this.#end(wait, { type: "completed", step, kind, name, at });
      } else {
        const timeout = new TimeoutError(`The pause ${JSON.stringify(name)} was not resumed within its timeout.`);
        this.#end(wait, { type: "failed", step, kind, name, at, error: encodeThrown(timeout, (text) => text) });
      }
    }
    return ended;
  }

  #end(wait: Wait, outcome: Completed | Failed, consumed?: number): void {
    this.#close(wait);
    this.#deliveries.record(outcome, (position) => wait.settle(outcome, position), consumed);
  }

  #track(wait: Wait): void {
    if (wait.start.until !== undefined) this.#deadlines.push(wait.start.until, wait);
    if (wait.start.kind !== "pause") return;
    this.#pauses ??= new Pauses();
    this.#pauses.add(wait);
  }

  #close(wait: Wait): boolean {
    if (wait.state === "closed") return false;
    wait.state = "closed";
    if (wait.start.kind === "pause") this.pauses--;
    else this.sleeps--;
    this.#pauses?.tidy(wait.start.name);
    return true;
  }

  #earliest(): Wait | undefined {
    while (this.#deadlines.peek()?.state === "closed") this.#deadlines.pop();
    return this.#deadlines.peek();
  }

  #setTimer(): void {
    const times = [this.nextDeadline, this.heldUntil].filter((time) => time !== undefined);
    const at = times.length > 0 ? Math.min(...times) : undefined;
    if (at === this.#timer?.at) return;
    this.#timer?.cancel();
    const ring = (): void => {
      this.#timer = undefined;
      this.#onDue();
    };
    this.#timer = at === undefined ? undefined : { at, cancel: this.#clock.at(at, ring) };
  }
}
