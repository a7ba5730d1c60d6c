import type { StoreContext } from "@reg/flow/backend";
import type { Due } from "../sql/runs-table.js";
import { AT_ONCE, type Job, type Jobs } from "./jobs.js";

/** A later time gets its job when a worker sees it come near, so that a run that is resumed early leaves none behind. */
const HORIZON = 60_000;

/** Cancelling runs have a topic of their own, which a worker attends to even when it has no place for other runs. */
export function topicOf({ workflow, cancelling }: Pick<Due, "workflow" | "cancelling">): string {
  return `${cancelling ? "cancellations" : "runs"} ${workflow}`;
}

/**
 * Adds the jobs that wake workers. A topic needs only one for its earliest time, since the worker that takes it finds
 * the next time in the journal. Nothing waits for a job, and a worker's survey makes up for one that is lost.
 */
export class Alarms {
  readonly #jobs: Jobs;
  readonly #context: StoreContext;
  /** By topic, the time of the last delayed job that was added here. */
  readonly #delayed = new Map<string, number>();
  readonly #waiting = new Map<string, Job>();
  #adding: Promise<void> | undefined;

  constructor(jobs: Jobs, context: StoreContext) {
    this.#jobs = jobs;
    this.#context = context;
  }

  setFor(run: Due | null | undefined): void {
    if (run) this.set(topicOf(run), run.wakeAt);
  }

  set(topic: string, time: number): void {
    const now = this.#context.clock.now();
    const at = time <= now ? AT_ONCE : Math.ceil(time);
    if (at !== AT_ONCE) {
      const coming = this.#delayed.get(topic) ?? 0;
      if (at > now + HORIZON || (now < coming && coming <= at)) return;
      this.#delayed.set(topic, at);
    }
    this.#waiting.set(`${at === AT_ONCE} ${topic}`, { topic, at });
    this.#adding ??= this.#addWaiting();
  }

  async finish(): Promise<void> {
    await this.#adding;
  }

  async #addWaiting(): Promise<void> {
    // The runs of one commit share their jobs.
    await undefined;
    const { clock, onError } = this.#context;
    try {
      for (const [key, job] of this.#waiting) {
        this.#waiting.delete(key);
        await this.#jobs.add(job, clock.now());
      }
    } catch (error) {
      this.#waiting.clear();
      this.#delayed.clear();
      onError(error);
    }
    this.#adding = undefined;
  }
}
