import { type Clock, systemClock } from "../time/clock.js";
import { Heap } from "../time/heap.js";

interface Timer {
  readonly time: number;
  callback: (() => void) | undefined;
}

/** Runs at the real pace, so that a task's timeout still works, and can also jump ahead. */
export class SkippingClock implements Clock {
  #offset: number;
  readonly #timers = new Heap<Timer>();
  #armed: { timer: Timer; cancel(): void } | undefined;

  constructor(start: number) {
    this.#offset = start - Date.now();
  }

  /** When the next timer is due. */
  get next(): number | undefined {
    return this.#earliest()?.time;
  }

  now(): number {
    return Date.now() + this.#offset;
  }

  at(time: number, callback: () => void): () => void {
    const timer: Timer = { time, callback };
    this.#timers.push(time, timer);
    this.#arm();
    return () => {
      timer.callback = undefined;
      this.#arm();
    };
  }

  /** Jumps to `time` unless that has passed, and fires the timers that are due. */
  skipTo(time: number): void {
    this.#offset += Math.max(0, time - this.now());
    this.#armed?.cancel();
    this.#armed = undefined;
    const due: Timer[] = [];
    while ((this.next ?? Number.POSITIVE_INFINITY) <= this.now()) due.push(this.#timers.pop() as Timer);
    for (const timer of due) timer.callback?.();
    this.#arm();
  }

  #earliest(): Timer | undefined {
    while (this.#timers.peek() && !this.#timers.peek()?.callback) this.#timers.pop();
    return this.#timers.peek();
  }

  #arm(): void {
    const timer = this.#earliest();
    if (timer === this.#armed?.timer) return;
    this.#armed?.cancel();
    this.#armed = timer && { timer, cancel: systemClock.at(timer.time - this.#offset, () => this.skipTo(0)) };
  }
}
