import type { Clock } from "../time/clock.js";
import { Heap } from "../time/heap.js";
import type { InheritedStep } from "./reuse.js";

/** How long, in real time, an outcome waits for a task that had come before it, and may now be waiting for it. */
const PATIENCE = 2_000;
const LAST = Number.MAX_VALUE;

/** Records an outcome, and calls back once the workflow has been handed it. */
type Recording = (onHanded: () => void) => void;

/** A step's turn to hand over its outcome. */
interface Turn {
  readonly earlier: InheritedStep | undefined;
  /** Undefined while its task is running. */
  record: Recording | undefined;
  inLine: boolean;
  over: boolean;
  /** For a sleep: when it would end if it were slept again. */
  readonly until?: number | undefined;
}

/**
 * Hands a retried workflow its outcomes in the order that the failed run got them, so that a race has the same winner
 * and each branch gets its own `uuid()`. What is new comes after that.
 */
export class RetryOrder {
  readonly #clock: Clock;
  readonly #onDue: () => void;
  readonly #line = new Heap<Turn>();
  /** The tasks that run again and had ended in the failed run, by their order there. */
  readonly #rerun = new Heap<Turn>();
  /** Sleeps that would overtake one of those. A deadline must not win a race just because it has been slept before. */
  readonly #sleeps = new Set<Turn>();
  #known = 0;
  #handing = false;
  #patience: NodeJS.Timeout | "over" | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(clock: Clock, onDue: () => void) {
    this.#clock = clock;
    this.#onDue = onDue;
  }

  /** Whether outcomes are waiting that the journal does not have yet. */
  get holding(): boolean {
    return this.#known > 0;
  }

  /** Whether the run has yet to get as far as the failed run did. */
  get retracing(): boolean {
    return this.#line.peek() !== undefined;
  }

  /** For a result that is taken over. */
  reuse(earlier: InheritedStep, record: Recording, until: number | undefined): void {
    this.#known++;
    this.#line.push(earlier.rank, { earlier, record, inLine: true, over: false, until });
  }

  /** For a task that runs. Gives the function to call when it has ended. */
  enter(earlier: InheritedStep | undefined): (record: Recording, ended: InheritedStep["ended"]) => void {
    // One that had failed may now wait for something that came after it, so the others do not wait for it.
    const turn: Turn = { earlier, record: undefined, inLine: earlier?.ended === "completed", over: false };
    if (earlier?.ended) this.#rerun.push(earlier.rank, turn);
    if (earlier && turn.inLine) this.#line.push(earlier.rank, turn);
    return (record, ended) => {
      this.#known++;
      turn.record = record;
      if (!turn.inLine) this.#line.push(earlier && earlier.ended === ended ? earlier.rank : LAST, turn);
    };
  }

  /** Records what is next in line, and says whether that is on its way. To be called with the microtasks drained. */
  next(): boolean {
    this.#cancelTimer?.();
    while (!this.#handing) {
      const turn = this.#take();
      if (!turn) return false;
      this.#known--;
      this.#resetPatience();
      // One at a time, since each may lead to a call whose outcome came before the next one's.
      this.#handing = turn.earlier !== undefined;
      turn.record?.(() => {
        turn.over = true;
        if (turn.earlier) this.#handing = false;
      });
    }
    return true;
  }

  /** Records the outcomes of the tasks that have ended, in any order, since the run is about to leave. */
  flush(): void {
    this.#resetPatience();
    for (let next = this.#line.pop(); next; next = this.#line.pop()) {
      if (!next.earlier?.result) next.record?.(() => {});
    }
  }

  #take(): Turn | undefined {
    const now = this.#clock.now();
    for (const sleep of this.#sleeps) if (!this.#wouldOvertake(sleep, now) && this.#sleeps.delete(sleep)) return sleep;
    for (let first = this.#line.peek(); first && this.#known > this.#sleeps.size; first = this.#line.peek()) {
      if (!first.record) {
        this.#patience ??= setTimeout(() => {
          this.#patience = "over";
          this.#onDue();
        }, PATIENCE);
        if (this.#patience !== "over") break;
        first.inLine = false;
      }
      this.#line.pop();
      if (this.#wouldOvertake(first, now)) this.#sleeps.add(first);
      else if (first.record) return first;
    }
    let wakeAt = LAST;
    for (const { until = LAST } of this.#sleeps) wakeAt = Math.min(wakeAt, until);
    if (wakeAt < LAST) this.#cancelTimer = this.#clock.at(wakeAt, this.#onDue);
    return undefined;
  }

  #resetPatience(): void {
    if (this.#patience !== "over") clearTimeout(this.#patience);
    this.#patience = undefined;
  }

  #wouldOvertake({ earlier, until }: Turn, now: number): boolean {
    while (this.#rerun.peek()?.over) this.#rerun.pop();
    return until !== undefined && until > now && (this.#rerun.peek()?.earlier?.rank ?? LAST) < (earlier?.rank ?? 0);
  }
}
