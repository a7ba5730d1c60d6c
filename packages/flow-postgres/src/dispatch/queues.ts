import { hash, randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import {
  type BackendFactory,
  type Job,
  type PostgresConnectionOptions,
  PostgresQueueBackend,
  Queue,
  Worker,
} from "bullmq";
import { type Database, ignore } from "../sql/database.js";
import { SharedConnection } from "./shared-connection.js";

type Factory = BackendFactory<PostgresQueueBackend, PostgresConnectionOptions>;

export interface NewJob {
  readonly queue: string;
  /** A job whose id is in the queue already is not added again. */
  readonly id: string;
  readonly data: object;
  readonly delay: number;
  readonly first?: boolean;
}

export interface Consumer<Data> {
  /** Resolves when it is worth fetching a job. */
  ready(): Promise<void>;
  /** Undefined gives the job back. Otherwise the job is done when the promise resolves. */
  take(data: Data): Promise<void> | undefined;
}

/** Adding in bulk makes two temporary tables each time, which costs more than a few single jobs do. */
const BULK_FROM = 16;
const RETRY_AFTER = 250;
/** In seconds. Jobs arrive by notification, so this is only how often an idle consumer makes sure. */
const LONGEST_WAIT = 30;
const CLOSE_PATIENCE = 2_000;

/** BullMQ, with all queues on two connections of its own: one to add jobs and one to fetch them. */
export class Queues {
  readonly #database: Database;
  readonly #onError: (error: unknown) => void;
  readonly #queues = new Map<string, Pick<Queue, "add" | "addBulk" | "close">>();
  readonly #consumers: { stop(): Promise<void>; close(): Promise<void> }[] = [];
  readonly #handling = new Set<Promise<unknown>>();
  readonly #stopping = new AbortController();
  #adding: Factory | undefined;
  #fetching: Factory | undefined;

  constructor(database: Database, onError: (error: unknown) => void) {
    this.#database = database;
    this.#onError = onError;
  }

  async add(jobs: readonly NewJob[]): Promise<void> {
    for (const name of new Set(jobs.map(({ queue }) => queue))) {
      const bulk = jobs
        .filter(({ queue }) => queue === name)
        .map(({ id, data, delay, first }) => {
          return {
            name: "wake",
            data,
            opts: { jobId: id, delay, lifo: first, removeOnComplete: true, removeOnFail: true },
          };
        });
      const queue = this.#queue(name);
      if (bulk.length >= BULK_FROM) await queue.addBulk(bulk);
      else for (const job of bulk) await queue.add(job.name, job.data, job.opts);
    }
  }

  /**
   * Jobs are fetched by hand, since a process's queues share one limit on concurrency. A job is held only until its
   * run is claimed: from then on the journal's lease and fence say who owns the run.
   */
  consume<Data>(name: string, lease: number, consumer: Consumer<Data>): void {
    this.#fetching ??= this.#connect(2);
    // A job that a dead process held is noticed within the lock and two checks, and so within one lease.
    const third = Math.ceil(lease / 3);
    const options = {
      connection: "",
      autorun: false,
      lockDuration: third,
      stalledInterval: third,
      drainDelay: LONGEST_WAIT,
    };
    const worker = new Worker(queueName(name), null, { ...options, maxStalledCount: 2 ** 30 }, this.#fetching);
    worker.on("error", (error) => this.#report(error));
    worker.startStalledCheckTimer();
    const fetching = this.#fetch((token) => worker.getNextJob(token), consumer);
    const stop = (): Promise<void> =>
      worker
        .getBackend()
        .disconnectBlocking()
        .then(() => fetching);
    this.#consumers.push({ stop, close: () => worker.close(true) });
  }

  /** Consumers must have been told to stop waiting in `ready()`. */
  async stopConsuming(): Promise<void> {
    this.#stopping.abort();
    const consumers = this.#consumers.splice(0);
    const stopped = Promise.all(consumers.map((consumer) => consumer.stop())).then(() => Promise.all(this.#handling));
    await Promise.race([stopped, delay(CLOSE_PATIENCE, undefined, { ref: false })]);
    await Promise.all(consumers.map((consumer) => consumer.close()));
  }

  async close(): Promise<void> {
    await this.stopConsuming();
    await Promise.all([...this.#queues.values()].map((queue) => queue.close()));
  }

  async #fetch<Data>(next: (token: string) => Promise<Job | undefined>, consumer: Consumer<Data>): Promise<void> {
    const { signal } = this.#stopping;
    const token = randomUUID();
    for (await consumer.ready(); !signal.aborted; await consumer.ready()) {
      try {
        const job = await next(token);
        if (!job) continue;
        const work = signal.aborted ? undefined : consumer.take(job.data);
        if (work) this.#finish(job, token, work);
        else await job.moveToWait(token);
      } catch (error) {
        this.#report(error);
        await delay(RETRY_AFTER, undefined, { signal }).catch(ignore);
      }
    }
  }

  /** Whatever fails here, the job stalls and is handed out again, or the sweep adds it again. */
  #finish(job: Job, token: string, work: Promise<void>): void {
    const finishing: Promise<unknown> = work
      .then(
        () => job.moveToCompleted(undefined, token, false).catch(ignore),
        (error) => this.#report(error),
      )
      .finally(() => this.#handling.delete(finishing));
    this.#handling.add(finishing);
  }

  #queue(name: string): Pick<Queue, "add" | "addBulk"> {
    this.#adding ??= this.#connect(1);
    let queue = this.#queues.get(name);
    if (!queue) {
      queue = new Queue(queueName(name), { connection: "", skipMetasUpdate: true }, this.#adding).on("error", ignore);
      this.#queues.set(name, queue);
    }
    return queue;
  }

  #connect(max: number): Factory {
    const { config } = this.#database;
    const connection = new SharedConnection({
      ...config,
      // A job that a crash of the server loses is added again by the sweep, so it need not wait for the disk.
      options: `${config.options} -c synchronous_commit=off`,
      max,
      schema: `${this.#database.schema}_queue`,
    } as never);
    return (name, options) => new PostgresQueueBackend(connection, name, options as never);
  }

  #report(error: unknown): void {
    if (!this.#stopping.signal.aborted) this.#onError(this.#database.explain(error));
  }
}

/** BullMQ refuses some characters, and a long name would not fit in a notification. */
function queueName(name: string): string {
  return `${name.replace(/[^\w-]+/g, "_").slice(0, 40)}-${hash("sha256", name).slice(0, 12)}`;
}
