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
import { Alarms } from "./dispatch/alarms.js";
import { AwaitChecks } from "./dispatch/await-checks.js";
import { Dispatcher } from "./dispatch/dispatcher.js";
import { Notifications } from "./notifications.js";
import type { PostgresPool } from "./pool.js";
import { Database } from "./sql/database.js";
import { migrate } from "./sql/migrate.js";
import { type FollowUp, RunsTable } from "./sql/runs-table.js";

export async function openStore(source: URL | PostgresPool, schema: string, context: StoreContext): Promise<Store> {
  const database = new Database(source, schema);
  try {
    await migrate(database, context.migrate !== false);
  } catch (error) {
    await database.close();
    throw error;
  }
  return new PostgresStore(database, {
    clock: context.clock,
    onError: (error) => context.onError(database.explain(error)),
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
  readonly #alarms: Alarms;
  readonly #checks: AwaitChecks;
  readonly #notifications: Notifications;
  #dispatcher: Dispatcher | undefined;
  #closing: Promise<void> | undefined;

  constructor(database: Database, context: StoreContext) {
    this.#database = database;
    this.#context = context;
    this.#runs = new RunsTable(database);
    this.#alarms = new Alarms(database, context);
    this.#checks = new AwaitChecks(database, this.#alarms, context);
    this.#notifications = new Notifications(database, this.#runs, context.onError);
  }

  async write(batch: readonly Write[]): Promise<WriteResult[]> {
    const dispatcher = this.#dispatcher;
    const writes = batch.map((write) =>
      write.op === "create" ? { ...write, fence: dispatcher?.offer(write.workflow) } : write,
    );
    const at = Date.now();
    let answers: Awaited<ReturnType<RunsTable["write"]>> = [];
    try {
      answers = await this.#runs.write(writes, this.#context.clock.now(), dispatcher?.owner ?? "");
      return answers.map(({ result }) => result);
    } finally {
      writes.forEach((write, index) => {
        const result = answers[index]?.result;
        this.#followUp(answers[index]);
        if (write.op === "append") {
          const left = result === "ok" && (write.release !== undefined || isFinal(write.state ?? "running"));
          if (left || result === "fenced") dispatcher?.disown(write.id, write.fence);
        } else if (write.fence !== undefined) {
          const { id, uid, workflow, entries, fence } = write;
          const claim: Claim = { id, uid, workflow, entries, fence, at, state: "running", crashed: false, mail: 0 };
          dispatcher?.settle(fence, result === "ok" ? claim : undefined);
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
    const dispatcher = new Dispatcher(
      this.#database,
      this.#notifications,
      worker,
      this.#alarms,
      this.#checks,
      this.#context,
    );
    this.#dispatcher = dispatcher;
    await this.#notifications.hearAsOwner(dispatcher);
    await dispatcher.start().catch((error) => Promise.reject(this.#database.explain(error)));
  }

  async stopWork(): Promise<void> {
    await this.#dispatcher?.stop();
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  #followUp(commit: FollowUp | undefined): void {
    this.#alarms.setSoon(commit?.due);
    if (commit?.checks) this.#checks.soon();
  }

  async #close(): Promise<void> {
    // Runs that cannot be handed back go to other workers when the lease runs out.
    await this.#dispatcher?.close().catch(this.#context.onError);
    await this.#checks.finish();
    await Promise.all([this.#alarms.close(), this.#notifications.close()]);
    await this.#database.close();
  }
}
