import type { Inbox } from "../backends/contract.js";

/** What has been read of a run's inbox. */
export class Mailbox {
  /** How much mail the run had had at the last reading. */
  seen = 0;
  cancelling: boolean;
  readonly #fetch: (after: number) => Promise<Inbox>;
  readonly #unread: Inbox[] = [];
  #reading: Promise<void> | undefined;
  #more = false;

  constructor(cancelling: boolean, fetch: (after: number) => Promise<Inbox>) {
    this.cancelling = cancelling;
    this.#fetch = fetch;
  }

  /** Resolves when the reading that is under way is done. */
  get reading(): Promise<void> | undefined {
    return this.#reading;
  }

  /** Resolves once all that has been sent so far has been read. */
  read(): Promise<void> {
    this.#more = true;
    this.#reading ??= this.#readAll();
    return this.#reading;
  }

  take(): Inbox | undefined {
    return this.#unread.shift();
  }

  async #readAll(): Promise<void> {
    try {
      while (this.#more) {
        this.#more = false;
        const inbox = await this.#fetch(this.seen);
        this.#unread.push(inbox);
        this.seen = inbox.count;
        this.cancelling ||= inbox.cancelling;
      }
    } finally {
      this.#reading = undefined;
    }
  }
}
