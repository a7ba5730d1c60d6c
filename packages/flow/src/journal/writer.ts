import type { Append, Claim, RunState, WriteResult } from "../backends/contract.js";
import type { WriteSource } from "./committer.js";
import type { Entry } from "./entry.js";
import type { Persistence } from "./persistence.js";
import type { Services } from "./services.js";

/** An entry on its way to the store. */
export interface Draft {
  /** A function is called as the entry is sent. Undefined once it has been withdrawn. */
  entry: Entry | (() => Entry) | undefined;
  sent: boolean;
  readonly onStored: ((position: number) => void) | undefined;
}

export type Transition = Pick<Append, "state" | "outcome" | "release" | "awaits">;

/** A write in flight, and what waits for it. */
interface Sent {
  readonly write: Append;
  readonly drafts: Draft[];
  readonly onTransition: ((result: WriteResult) => void) | undefined;
  readonly confirmations: (() => void)[];
}

export interface WriterListener {
  onStored(entry: Entry): void;
  onFenced(): void;
  /** Nothing is left to write. */
  onWritten(): void;
}

/** Appends to one run's journal in order, one write at a time, until the claim is lost or given up. */
export class JournalWriter implements WriteSource {
  /** The position that the next entry sent will have. */
  position = 0;
  /** The journal's size in characters, as far as it has been sent. */
  size = 0;
  readonly #claim: Claim;
  readonly #services: Services;
  readonly #persistence: Persistence;
  readonly #listener: WriterListener;
  #drafts: Draft[] = [];
  #consumed: number[] = [];
  #confirmations: (() => void)[] = [];
  #transition: Transition | undefined;
  #onTransition: ((result: WriteResult) => void) | undefined;
  #inFlight: Sent | undefined;
  #announced: RunState | undefined;
  #sealed = false;
  /** Entries that must be stored before any step starts. */
  #unstored = 0;
  /** In real time: when the latest write that passed the fence set out, and when the one in flight did. */
  #confirmedAt: number;
  #sentAt = 0;

  constructor(claim: Claim, services: Services, persistence: Persistence, listener: WriterListener) {
    this.#claim = claim;
    this.#services = services;
    this.#persistence = persistence;
    this.#listener = listener;
    this.#announced = claim.state;
    this.#confirmedAt = claim.at;
  }

  get writing(): boolean {
    return (
      this.#inFlight !== undefined || this.#transition !== undefined || this.#drafts.some(({ onStored }) => onStored)
    );
  }

  /** `consumed` is the number of the message that the entry uses up. */
  append(entry: Entry, onStored?: (position: number) => void, consumed?: number): void {
    if (this.#sealed) return;
    this.#drafts.push({ entry, sent: false, onStored });
    if (consumed !== undefined) this.#consumed.push(consumed);
    this.#services.committer.soon(this);
  }

  /** Resolves once the entry is stored, and never if the claim ends first. */
  store(entry: Entry): Promise<number> {
    return new Promise((resolve) => this.append(entry, resolve));
  }

  /** For something that the body has been told already. No step starts until it is stored. */
  appendBeforeSteps(entry: Entry): void {
    this.#unstored++;
    this.append(entry, () => this.#unstored--);
  }

  /**
   * Undefined when a step may start now. Otherwise it asks the store, and resolves only if the claim holds: a process
   * that has been stalled must not start a step that its successor has recorded in the meantime.
   */
  beforeStep(): Promise<void> | undefined {
    if (this.#unstored === 0 && Date.now() - this.#confirmedAt < this.#services.lease / 2) return undefined;
    return new Promise((resolve) => {
      if (this.#sealed) return;
      this.#confirmations.push(resolve);
      this.#services.committer.soon(this);
    });
  }

  /** For an entry that nothing waits for. Until it is `sent`, it can be withdrawn. */
  appendLazily(entry: Entry | (() => Entry)): Draft {
    const draft: Draft = { entry, sent: false, onStored: undefined };
    if (this.#sealed) return draft;
    this.#drafts.push(draft);
    this.#services.committer.eventually(this);
    return draft;
  }

  /** Changes the run's state with the next write. It replaces a change that has not been sent. */
  transition(transition: Transition, onDone?: (result: WriteResult) => void): void {
    this.#transition = transition;
    this.#onTransition = onDone;
    this.#services.committer.soon(this);
  }

  /** Takes no more entries. Those it has are still written. */
  seal(): void {
    this.#sealed = true;
  }

  take(): Append | undefined {
    if (this.#inFlight) return undefined;
    const drafts = this.#drafts.filter((draft) => draft.entry);
    if (drafts.length === 0 && !this.#transition && this.#confirmations.length === 0) return undefined;
    this.#sentAt = Date.now();
    const entries = drafts.map((draft) => {
      draft.sent = true;
      if (typeof draft.entry === "function") draft.entry = draft.entry();
      const text = JSON.stringify(draft.entry);
      this.size += text.length;
      return text;
    });
    const { id, fence } = this.#claim;
    const { state, outcome, release, awaits } = this.#transition ?? {};
    const write: Append = {
      op: "append",
      id,
      fence,
      from: this.position,
      entries,
      consumed: this.#consumed,
      state,
      outcome,
      release,
      awaits,
    };
    this.#inFlight = { write, drafts, onTransition: this.#onTransition, confirmations: this.#confirmations.splice(0) };
    this.position += entries.length;
    this.#drafts = [];
    this.#consumed = [];
    this.#transition = this.#onTransition = undefined;
    return write;
  }

  done(result: WriteResult): void {
    if (!this.#inFlight) return;
    const { write, drafts, onTransition, confirmations } = this.#inFlight;
    this.#inFlight = undefined;
    if (result === "fenced") {
      this.#drafts = [];
      this.#transition = undefined;
      this.#listener.onFenced();
      return;
    }
    this.#confirmedAt = this.#sentAt;
    if (!this.#sealed) for (const confirm of confirmations) confirm();
    const { events, committer } = this.#services;
    drafts.forEach(({ entry, onStored }, index) => {
      events.entryStored(this.#claim, entry as Entry, write.from + index);
      this.#listener.onStored(entry as Entry);
      onStored?.(write.from + index);
    });
    if (write.state && result === "ok" && write.state !== this.#announced) {
      this.#announced = write.state;
      events.stateChanged(this.#claim, write.state, write.outcome);
    }
    onTransition?.(result);
    if (this.#transition || this.#drafts.length + this.#confirmations.length > 0) committer.soon(this);
    else this.#listener.onWritten();
  }

  /** Tries again on its own, so that one write that can never succeed holds up no other run. */
  failed(error: unknown): void {
    const { store, events } = this.#services;
    const write = this.#inFlight?.write as Append;
    events.error(error);
    this.#persistence.keepTrying(() => store.write([write])).then(([result]) => this.done(result as WriteResult));
  }
}
