import { setTimeout as delay } from "node:timers/promises";
import type { StoreContext } from "@reg/flow/backend";
import { AT_ONCE, type Jobs } from "./jobs.js";

const RETRY_AFTER = 1_000;

export interface Subscriber {
  /** Milliseconds for which to let other workers go first, or undefined to leave the job until `resume`. */
  hesitation(): number | undefined;
  /** It has the topic's job, and must now look at the journal. */
  onAlarm(): void;
}

interface Topic {
  readonly name: string;
  readonly subscriber: Subscriber;
  /** The times of the jobs that it may have. */
  readonly times: Set<number>;
  cancelTimer?: (() => void) | undefined;
}

/**
 * Takes the jobs of one worker's topics, each at its time. A job is gone before its subscriber looks, so a run whose
 * job was not added, because one was there already, is always seen.
 */
export class AlarmListener {
  readonly #jobs: Jobs;
  readonly #context: StoreContext;
  readonly #queues = new Map<string, { topic: Topic; delayed: boolean }>();
  readonly #unread = new Set<string>();
  readonly #ringing = new Set<Topic>();
  #working = false;
  #retry: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(jobs: Jobs, context: StoreContext) {
    this.#jobs = jobs;
    this.#context = context;
  }

  subscribe(name: string, subscriber: Subscriber): void {
    const topic: Topic = { name, subscriber, times: new Set() };
    for (const delayed of [false, true]) this.#queues.set(this.#jobs.queueOf(name, delayed), { topic, delayed });
  }

  /** `undefined` means that notifications may have been missed. */
  onJob(queue: string | undefined): void {
    const known = queue === undefined ? undefined : this.#queues.get(queue);
    if (queue === undefined) for (const each of this.#queues.keys()) this.#unread.add(each);
    else if (known?.delayed) this.#unread.add(queue);
    else if (known) this.#note(known.topic, AT_ONCE);
    this.resume();
  }

  /** To be called when a subscriber may take jobs again. */
  resume(): void {
    if (!this.#working && this.#ringing.size + this.#unread.size > 0) this.#work();
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#retry);
    for (const { topic } of this.#queues.values()) topic.cancelTimer?.();
  }

  #note(topic: Topic, at: number): void {
    topic.times.add(at);
    this.#arm(topic);
  }

  #arm(topic: Topic): void {
    const { clock } = this.#context;
    topic.cancelTimer?.();
    topic.cancelTimer = undefined;
    if (topic.times.size === 0 || this.#stopped) return;
    const first = [...topic.times].reduce((a, b) => Math.min(a, b));
    if (first <= clock.now()) this.#ringing.add(topic);
    else {
      topic.cancelTimer = clock.at(first, () => {
        this.#ringing.add(topic);
        this.resume();
      });
    }
  }

  async #work(): Promise<void> {
    this.#working = true;
    try {
      while (!this.#stopped) {
        if (this.#unread.size > 0) await this.#read();
        const waits = [...this.#ringing].flatMap(({ subscriber }) => subscriber.hesitation() ?? []);
        if (waits.length + this.#unread.size === 0) break;
        if (waits.length > 0 && Math.min(...waits) > 0) await delay(Math.min(...waits));
        for (const topic of [...this.#ringing]) await this.#take(topic);
      }
    } catch (error) {
      if (!this.#stopped) {
        this.#context.onError(error);
        clearTimeout(this.#retry);
        this.#retry = setTimeout(() => this.onJob(undefined), RETRY_AFTER);
      }
    }
    this.#working = false;
  }

  async #read(): Promise<void> {
    const queues = [...this.#unread];
    this.#unread.clear();
    for (const { queue, at } of await this.#jobs.list(queues)) {
      const known = this.#queues.get(queue);
      if (known && known.delayed === (at !== AT_ONCE)) this.#note(known.topic, at);
    }
  }

  async #take(topic: Topic): Promise<void> {
    if (this.#stopped || topic.subscriber.hesitation() === undefined) return;
    const now = this.#context.clock.now();
    const due = [...topic.times].filter((at) => at <= now);
    for (const at of due) topic.times.delete(at);
    this.#ringing.delete(topic);
    this.#arm(topic);
    let taken = false;
    try {
      for (const at of due) taken = (await this.#jobs.take({ topic: topic.name, at })) || taken;
    } catch (error) {
      // It may have gone with the answer, and a look too many does no harm.
      taken = true;
      throw error;
    } finally {
      if (taken) topic.subscriber.onAlarm();
    }
  }
}
