import { hash } from "node:crypto";
import type { PostgresQueueBackend } from "bullmq";
import type { Connections } from "../connection/connections.js";
import { nameOf } from "../connection/statement.js";
import { type Database, UNSYNCED_WRITES } from "../sql/database.js";

/** BullMQ notifies on this channel when a job is added, with the name of its queue. */
export const JOBS_CHANNEL = "bullmq_jobs";
/** The time of a job that is not delayed. */
export const AT_ONCE = 0;

/** A job carries no data. It says that a topic, such as the runs of one workflow, needs a look at its time. */
export interface Job {
  readonly topic: string;
  readonly at: number;
}

/**
 * BullMQ's queues, on one connection. A job's id is its time, so one that is there already is not added again. A worker
 * takes a job by removing it: nothing is ever active, and so there are no locks to renew or stalled jobs to look for.
 */
export class Jobs {
  readonly #database: Database;
  readonly #connection: Connections;
  readonly #queues = new Map<string, PostgresQueueBackend>();

  constructor(database: Database) {
    this.#database = database;
    this.#connection = database.onDemand(`${UNSYNCED_WRITES}; SET search_path = $queue`);
  }

  /** Delayed jobs have a queue of their own, so that a notification from the other names its one job. */
  queueOf(topic: string, delayed: boolean): string {
    // BullMQ refuses some characters, a long name would not fit in a notification, and all schemas share the channel.
    const digest = hash("sha256", `${this.#database.schema} ${topic}`).slice(0, 12);
    return `${topic.replace(/[^\w-]+/g, "_").slice(0, 40)}-${digest}-${delayed ? "later" : "now"}`;
  }

  async add(job: Job, now: number): Promise<void> {
    const delay = job.at === AT_ONCE ? 0 : Math.max(1, job.at - now);
    const data = { name: "wake", data: "{}", opts: {}, delay, timestamp: now };
    await (await this.#queue(job)).addJob(data as Parameters<PostgresQueueBackend["addJob"]>[0], idOf(job));
  }

  /** False when another worker was first. */
  async take(job: Job): Promise<boolean> {
    return (await (await this.#queue(job)).remove(idOf(job), false)) > 0;
  }

  /** The jobs in these queues, by one statement. BullMQ would send one for each queue. */
  async list(queues: readonly string[]): Promise<{ queue: string; at: number }[]> {
    const text = "SELECT queue, id FROM job WHERE queue = ANY ($1)";
    const { rows } = await this.#connection.send<{ queue: string; id: string }>({ text, values: [queues] });
    return rows.map(({ queue, id }) => ({ queue, at: Number(id.slice("at-".length)) })).filter(({ at }) => at >= 0);
  }

  /** BullMQ is loaded for the first job, so a client that only looks never pays for it. */
  async #queue({ topic, at }: Job): Promise<PostgresQueueBackend> {
    const key = `${at === AT_ONCE} ${topic}`;
    const known = this.#queues.get(key);
    if (known) return known;
    const { PostgresQueueBackend } = await import("bullmq");
    const query = (text: string, values: unknown[]): Promise<unknown> =>
      this.#connection.send({ text, values, name: nameOf(text) });
    // In place of BullMQ's own connection, which has no deadlines and sends a startup parameter that poolers refuse.
    const connection = { pool: { query }, schema: `${this.#database.schema}_queue`, waitUntilReady: async () => {} };
    const queue = new PostgresQueueBackend(
      connection as never,
      this.queueOf(topic, at !== AT_ONCE),
      {} as never,
      false,
    );
    this.#queues.set(key, queue);
    return queue;
  }
}

function idOf({ at }: Job): string {
  return `at-${at}`;
}
