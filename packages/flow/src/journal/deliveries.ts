import { Heap } from "../time/heap.js";
import type { Entry } from "./entry.js";
import type { JournalWriter } from "./writer.js";

type Deliver = (position: number) => void;

/** Outcomes on their way to the code that awaits them: first stored, then handed over one at a time, in journal order. */
export class Deliveries {
  /** Counts of the outcomes that have set out and that have arrived. */
  issued = 0;
  delivered = 0;
  readonly #writer: JournalWriter;
  readonly #onReady: () => void;
  readonly #ready = new Heap<() => void>();
  #heldBack: (() => void)[] | undefined;

  constructor(writer: JournalWriter, onReady: () => void) {
    this.#writer = writer;
    this.#onReady = onReady;
  }

  get empty(): boolean {
    return this.issued === this.delivered;
  }

  get ready(): boolean {
    return this.#ready.peek() !== undefined;
  }

  /** Queues `deliver` once the entry is stored. */
  record(entry: Entry, deliver: Deliver, consumed?: number): void {
    if (this.#heldBack) return void this.#heldBack.push(() => this.record(entry, deliver, consumed));
    this.issued++;
    this.#writer.append(entry, (position) => this.#enqueue(position, deliver), consumed);
  }

  /** Queues an outcome that is in the journal already. */
  repeat(position: number, deliver: Deliver): void {
    this.issued++;
    this.#enqueue(position, deliver);
  }

  /** Records nothing more until `goOn`, so that the queue runs empty even beside a loop of steps. */
  holdBack(): void {
    this.#heldBack ??= [];
  }

  /** What `first` records goes ahead of what was held back. */
  goOn(first?: () => void): void {
    const held = this.#heldBack;
    this.#heldBack = undefined;
    first?.();
    if (held) for (const record of held) record();
  }

  deliverNext(): void {
    this.delivered++;
    this.#ready.pop()?.();
  }

  #enqueue(position: number, deliver: Deliver): void {
    this.#ready.push(position, () => deliver(position));
    this.#onReady();
  }
}
