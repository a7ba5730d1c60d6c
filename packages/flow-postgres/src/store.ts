import {
  type Claim,
  type Inbox,
  isFinal,
  type Mail,
  type RunQuery,
  type RunRow,
  type RunState,
  type Store,
  type StoreContext,
  type StoredRun,
  type StoreFeature,
  type Worker,
  type Write,
  type WriteResult,
} from "@reg/flow/backend";
import { Silence } from "./connection/failures.js";
import { Alarms } from "./dispatch/alarms.js";
import { AwaitChecks } from "./dispatch/await-checks.js";
import { Dispatcher, type DispatcherParts } from "./dispatch/dispatcher.js";
import { Jobs } from "./dispatch/jobs.js";
import { Notifications } from "./notifications.js";
import { CLOSING_TIMEOUT, Database, type DatabaseSettings } from "./sql/database.js";
import { migrate } from "./sql/migrate.js";
import { type FollowUp, RunsTable } from "./sql/runs-table.js";
import { type Answer, writeBatch } from "./sql/write-batch.js";

/** How long `stopWork` waits for statements that are under way, which delays the start of the engine's grace. */
const STOP_PATIENCE = 500;

export async function openStore(settings: DatabaseSettings, context: StoreContext): Promise<Store> {
  const database = new Database(settings);
  try {
    await database.checkSessions();
    await migrate(database, context.migrate !== false);
  } catch (error) {
    await database.close();
    throw error;
  }
  return new PostgresStore(database, context);
}

/** False if the time ran out first. */
function within(time: number, work: Promise<unknown> | undefined): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, time, false);
    Promise.resolve(work)
      .then(() => resolve(true), reject)
      .finally(() => clearTimeout(timer));
  });
}

/** The journal is the source of truth. Jobs and notifications only say when to look at it. */
class PostgresStore implements Store {
  readonly features: readonly StoreFeature[] = [
    "terminate",
    "awaits",
    "lineage",
    "cancellingConcurrency",
    "droppedSchedules",
  ];
  readonly #database: Database;
  readonly #context: StoreContext;
  readonly #runs: RunsTable;
  readonly #parts: DispatcherParts;
  readonly #notifications: Notifications;
  #dispatcher: Dispatcher | undefined;
  #closing: Promise<void> | undefined;
  #closed = false;

  constructor(database: Database, { clock, onError }: StoreContext) {
    const context: StoreContext = {
      clock,
      onError: (error) => void (this.#closed || onError(database.direct.explain(error))),
    };
    const jobs = new Jobs(database);
    const alarms = new Alarms(jobs, context);
    this.#database = database;
    this.#context = context;
    this.#runs = new RunsTable(database);
    this.#parts = { database, jobs, alarms, checks: new AwaitChecks(database, alarms, context), context };
    this.#notifications = new Notifications(database, this.#runs, context.onError);
  }

  async write(batch: readonly Write[]): Promise<WriteResult[]> {
    const dispatcher = this.#dispatcher;
    const writes = batch.map((write) => {
      if (write.op === "append") return write;
      const fence = dispatcher?.offer(write.workflow);
      return { ...write, fence, watched: fence === undefined ? this.#notifications.markForNewRun : undefined };
    });
    const at = Date.now();
    let answers: Answer[] = [];
    try {
      const send = (): Promise<Answer[]> =>
        writeBatch(this.#database, writes, this.#context.clock.now(), dispatcher?.owner ?? "");
      // The engine tries again by itself, unless its grace has run out meanwhile.
      answers = await send().catch((error) =>
        this.#database.isClosing && error.code === "STORE_UNAVAILABLE" ? send() : Promise.reject(error),
      );
      return answers.map(({ result }) => result);
    } finally {
      writes.forEach((write, index) => {
        const result = answers[index]?.result;
        this.#followUp(answers[index]);
        if (write.op === "append") {
          const left = result === "ok" && (write.release !== undefined || isFinal(write.state ?? "running"));
          if (left || result === "fenced") dispatcher?.disown(write.id, write.fence);
          // The claim may still stand, and then the run must be loaded again.
          if (result === "fenced") dispatcher?.reconcileSoon();
        } else if (write.fence === undefined) {
          if (result === "ok") this.#notifications.onCreated(write.id, write.watched);
        } else {
          const { id, uid, workflow, entries, fence } = write;
          const claim: Claim = { id, uid, workflow, entries, fence, at, state: "running", crashed: false, mail: 0 };
          dispatcher?.settle(fence, result === "ok" ? claim : undefined);
          if (result === undefined) dispatcher?.reconcileSoon();
        }
      });
    }
  }

  getRun(id: string): Promise<StoredRun | undefined> {
    return this.#runs.get(id);
  }

  listRuns(query: RunQuery): Promise<{ runs: RunRow[]; cursor?: string }> {
    return this.#runs.list(query);
  }

  readJournal(id: string, from: number, limit?: number): Promise<string[]> {
    return this.#runs.journal(id, from, limit);
  }

  readInbox(id: string, after: number): Promise<Inbox> {
    return this.#runs.inbox(id, after);
  }

  async send(run: { id: string; uid: string }, mail: Mail): Promise<RunState | undefined> {
    const change = await this.#runs.send(run, mail, this.#context.clock.now());
    this.#followUp(change);
    return change.state;
  }

  async terminate(run: { id: string; uid: string }, outcome: string): Promise<RunState | undefined> {
    const change = await this.#runs.terminate(run, outcome, this.#context.clock.now());
    this.#followUp(change);
    return change.state;
  }

  prune(time: number): Promise<number> {
    return this.#runs.prune(time);
  }

  watch(id: string, wanted: "end" | "all", listener: (change: "state" | "journal") => void): () => void {
    return this.#notifications.watch(id, listener, wanted);
  }

  async work(worker: Worker): Promise<void> {
    const dispatcher = new Dispatcher(this.#parts, worker);
    this.#dispatcher = dispatcher;
    await this.#notifications.hearAsOwner(dispatcher);
    await dispatcher.start();
  }

  async stopWork(): Promise<void> {
    this.#database.beginClosing();
    await within(STOP_PATIENCE, this.#dispatcher?.stop());
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  #followUp(commit: FollowUp | undefined): void {
    this.#parts.alarms.setFor(commit?.due);
    if (commit?.checks) this.#parts.checks.soon();
  }

  async #close(): Promise<void> {
    this.#database.beginClosing();
    this.#notifications.close();
    // Runs that cannot be handed back go to other workers when the lease runs out.
    if (!(await within(2 * CLOSING_TIMEOUT, this.#finish()))) {
      this.#context.onError(new Silence("The engine closed without waiting for it."));
    }
    this.#closed = true;
    await this.#database.close();
  }

  async #finish(): Promise<void> {
    await this.#dispatcher?.close().catch(this.#context.onError);
    await this.#parts.checks.finish();
    await this.#parts.alarms.finish();
  }
}
