import type { Inbox } from "../backends/contract.js";
import { TimeoutError } from "../errors.js";
import { tolerateUnhandled } from "../steps/unhandled.js";
import type { Pending } from "../task/pending.js";
import type { Clock } from "../time/clock.js";
import { Heap } from "../time/heap.js";
import { decode } from "../values/decode.js";
import { encodeThrown } from "../values/encode.js";
import type { Deliveries } from "./deliveries.js";
import type { Resume, StepStart } from "./entry.js";

interface OpenWait {
  readonly start: StepStart;
  readonly pending: Pending;
  open: boolean;
}

interface Message extends Resume {
  readonly number: number;
  readonly at: number;
}

/** The longest that a resume is kept from a pause that may have lost a race, while tasks are running. */
const LONGEST_HOLD = 30_000;

/** A run's open sleeps and pauses, and the deadlines and resumes that end them, taken in the order they happened. */
export class Waits {
  sleeps = 0;
  pauses = 0;
  readonly #clock: Clock;
  readonly #deliveries: Deliveries;
  readonly #onDue: () => void;
  readonly #deadlines = new Heap<OpenWait>();
  /** By name, oldest first. */
  readonly #pauses = new Map<string, OpenWait[]>();
  readonly #messages = new Map<string, Heap<Message>>();
  /** Names that may have both a message and an open pause. */
  readonly #candidates = new Set<string>();
  #timer: { at: number; cancel(): void } | undefined;
  /** Nothing ends until this many outcomes have been delivered. */
  #barrier = 0;
  #caughtUp = false;
  #heldUntil: number | undefined;

  constructor(clock: Clock, deliveries: Deliveries, onDue: () => void) {
    this.#clock = clock;
    this.#deliveries = deliveries;
    this.#onDue = onDue;
  }

  get nextDeadline(): number | undefined {
    return this.#earliest()?.start.until;
  }

  /** The resumes that no pause has taken. It empties the list. */
  takeUnused(): Resume[] {
    const unused: Resume[] = [];
    for (const messages of this.#messages.values()) {
      for (let next = messages.pop(); next; next = messages.pop())
        unused.push({ pause: next.pause, value: next.value });
    }
    return unused;
  }

  /** Returns a function that stops the wait, and says whether it was still open. */
  open(start: StepStart, pending: Pending): () => boolean {
    const wait: OpenWait = { start, pending, open: true };
    if (start.until !== undefined) this.#deadlines.push(start.until, wait);
    if (start.kind === "pause") {
      this.pauses++;
      if (!this.#pauses.has(start.name)) this.#pauses.set(start.name, []);
      this.#pauses.get(start.name)?.push(wait);
      this.#candidates.add(start.name);
    } else {
      this.sleeps++;
    }
    return () => this.#close(wait);
  }

  receive({ messages }: Inbox): void {
    for (const { number, at, body } of messages) {
      const message: Message = { ...(JSON.parse(body) as Resume), number, at };
      if (!this.#messages.has(message.pause)) this.#messages.set(message.pause, new Heap());
      this.#messages.get(message.pause)?.push(number, message);
      this.#candidates.add(message.pause);
    }
  }

  /** Ends the waits whose time has come. To be called with the microtasks drained. */
  poll(): void {
    const deliveries = this.#deliveries;
    if (this.sleeps + this.pauses === 0 || deliveries.delivered < this.#barrier) return;
    const message = this.#oldestAnswer();
    const limit = Math.min(this.#clock.now(), message ? message.at - 1 : Number.POSITIVE_INFINITY);
    const issued = deliveries.issued;
    for (let wait = this.#earliest(); wait && (wait.start.until as number) <= limit; wait = this.#earliest()) {
      this.#expire(wait);
    }
    if (message && deliveries.issued === issued) {
      // An outcome that is on its way may lead to a newer pause of this name, which must be the one to get the message.
      this.#caughtUp = !this.#caughtUp && !deliveries.empty;
      if (!this.#caughtUp) this.#answer(message);
    }
    if (!message) this.#caughtUp = false;
    if (message || deliveries.issued > issued) this.#barrier = deliveries.issued;
    this.#setTimer();
  }

  #oldestAnswer(): Message | undefined {
    let oldest: Message | undefined;
    this.#heldUntil = undefined;
    for (const name of this.#candidates) {
      const message = this.#messages.get(name)?.peek();
      const pending = this.#newestPause(name)?.pending;
      if (!message || !pending) {
        this.#candidates.delete(name);
      } else if (
        pending.mayHaveLostRace &&
        pending.scope.runningTasks > 0 &&
        this.#clock.now() < message.at + LONGEST_HOLD
      ) {
        // Those tasks may lead to a newer pause, as in a loop of reminders.
        this.#heldUntil = Math.min(this.#heldUntil ?? Number.POSITIVE_INFINITY, message.at + LONGEST_HOLD);
      } else if (!oldest || message.number < oldest.number) {
        oldest = message;
      }
    }
    return oldest;
  }

  #answer({ pause, value, number }: Message): void {
    const wait = this.#newestPause(pause) as OpenWait;
    this.#messages.get(pause)?.pop();
    this.#close(wait);
    const entry = {
      type: "completed",
      step: wait.start.step,
      kind: "pause",
      name: pause,
      at: this.#clock.now(),
      value,
    } as const;
    this.#deliveries.record(entry, () => wait.pending.complete(decode(value)), number);
  }

  #expire(wait: OpenWait): void {
    const { step, kind, name } = wait.start;
    const at = this.#clock.now();
    this.#close(wait);
    if (kind === "sleep") {
      this.#deliveries.record({ type: "completed", step, kind, name, at }, () => wait.pending.complete(undefined));
      return;
    }
    const timeout = new TimeoutError(`The pause ${JSON.stringify(name)} was not resumed within its timeout.`);
    const error = encodeThrown(timeout, (text) => text);
    this.#deliveries.record({ type: "failed", step, kind, name, at, error }, () =>
      wait.pending.fail(tolerateUnhandled(decode(error))),
    );
  }

  #close(wait: OpenWait): boolean {
    if (!wait.open) return false;
    wait.open = false;
    if (wait.start.kind === "pause") this.pauses--;
    else this.sleeps--;
    this.#newestPause(wait.start.name);
    return true;
  }

  /** Closed waits are cleared away as they come to the top. */
  #newestPause(name: string): OpenWait | undefined {
    const waits = this.#pauses.get(name);
    while (waits?.at(-1)?.open === false) waits.pop();
    if (waits?.length === 0) this.#pauses.delete(name);
    return waits?.at(-1);
  }

  #earliest(): OpenWait | undefined {
    while (this.#deadlines.peek()?.open === false) this.#deadlines.pop();
    return this.#deadlines.peek();
  }

  #setTimer(): void {
    const times = [this.nextDeadline, this.#heldUntil].filter((time) => time !== undefined);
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
