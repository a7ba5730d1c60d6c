import { Heap } from "../time/heap.js";
import type { Entry } from "./entry.js";
import type { JournalWriter } from "./writer.js";

/** Outcomes on their way to the code that awaits them: first stored, then handed over one at a time, in journal order. */
export class Deliveries {
  /** Counts of the outcomes that have set out and that have arrived. */
  issued = 0;
  delivered = 0;
  readonly #writer: JournalWriter;
  readonly #onReady: () => void;
  readonly #ready = new Heap<() => void>();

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
  record(entry: Entry, deliver: () => void, consumed?: number): void {
    this.issued++;
    this.#writer.append(entry, (position) => this.#enqueue(position, deliver), consumed);
  }

  /** Queues an outcome that is in the journal already. */
  repeat(position: number, deliver: () => void): void {
    this.issued++;
    this.#enqueue(position, deliver);
  }

  deliverNext(): void {
    this.delivered++;
    this.#ready.pop()?.();
  }

  #enqueue(position: number, deliver: () => void): void {
    this.#ready.push(position, deliver);
    this.#onReady();
  }
}
