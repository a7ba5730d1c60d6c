import type { Inbox } from "../backends/contract.js";
import { hasLostRace } from "../steps/listeners.js";
import type { Pending } from "../task/pending.js";
import { Heap } from "../time/heap.js";
import type { Resume, StepStart } from "./entry.js";

export interface OpenWait {
  readonly start: StepStart;
  readonly pending: Pending;
  /** Counts the waits that were opened before it. */
  readonly order: number;
  /** `lost`: a pause that is open, but that nothing awaits. */
  state: "open" | "lost" | "closed";
}

export interface Message extends Resume {
  readonly number: number;
  readonly at: number;
}

/** Pairs resumes with pauses: the oldest resume of a name with the newest pause of that name that is awaited. */
export class Pauses<Pause extends OpenWait> {
  /** By name, oldest first. Those that are closed or lost are cleared away as they come to the top. */
  readonly #pauses = new Map<string, Pause[]>();
  readonly #messages = new Map<string, Heap<Message>>();
  /** Names that may have both a message and a pause. */
  readonly #candidates = new Set<string>();

  add(pause: Pause): void {
    const { name } = pause.start;
    const list = this.#pauses.get(name) ?? [];
    const before = list.findLastIndex(({ order }) => order <= pause.order);
    if (list[before] !== pause) list.splice(before + 1, 0, pause);
    this.#pauses.set(name, list);
    this.#candidates.add(name);
  }

  receive({ messages }: Inbox): void {
    for (const { number, at, body } of messages) {
      const message: Message = { ...(JSON.parse(body) as Resume), number, at };
      if (!this.#messages.has(message.pause)) this.#messages.set(message.pause, new Heap());
      this.#messages.get(message.pause)?.push(number, message);
      this.#candidates.add(message.pause);
    }
  }

  /** The oldest resume of a name that no pause has taken. */
  firstMessage(name: string): Message | undefined {
    return this.#messages.get(name)?.peek();
  }

  /** Each resume that a pause could take, oldest first. */
  pairs(): { message: Message; pause: Pause }[] {
    const pairs: { message: Message; pause: Pause }[] = [];
    for (const name of this.#candidates) {
      const message = this.firstMessage(name);
      const pause = message && this.#newestAwaited(name);
      if (pause) pairs.push({ message, pause });
      else this.#candidates.delete(name);
    }
    return pairs.sort((a, b) => a.message.number - b.message.number);
  }

  use({ pause }: Message): void {
    this.#messages.get(pause)?.pop();
  }

  /** To be called when a pause has closed. */
  tidy(name: string): void {
    const list = this.#pauses.get(name);
    while (list?.length && list.at(-1)?.state !== "open") list.pop();
    if (list?.length === 0) this.#pauses.delete(name);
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

  #newestAwaited(name: string): Pause | undefined {
    for (;;) {
      this.tidy(name);
      const pause = this.#pauses.get(name)?.at(-1);
      if (!pause || !hasLostRace(pause.pending.promise)) return pause;
      pause.state = "lost";
    }
  }
}
