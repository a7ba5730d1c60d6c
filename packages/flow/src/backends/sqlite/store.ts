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
} from "../contract.js";
import { AwaitsTable } from "./awaits-table.js";
import { type Connection, explain } from "./connection.js";
import { Dispatcher } from "./dispatcher.js";
import { BUSY, resultCode } from "./driver.js";
import type { JournalFile } from "./journal-file.js";
import { Leases, maintenanceInterval } from "./leases.js";
import { prune } from "./prune.js";
import { RunsTable } from "./runs-table.js";
import { type Listener, Watchers } from "./watchers.js";

/** How often to ask SQLite whether another process has written. The question does not touch the disk. */
const POLL_INTERVAL = 50;

/** Where a store's database is. */
export interface Site {
  readonly connection: Connection;
  /** The stores of this process that are open on it. They hear of each other's writes without polling. */
  readonly neighbours: Set<SqliteStore>;
  /** Undefined for a database in memory, which no other process can write to. */
  readonly file: JournalFile | undefined;
  leave(): Promise<void>;
}

export class SqliteStore implements Store {
  readonly features: readonly StoreFeature[] = [
    "terminate",
    "awaits",
    "lineage",
    "cancellingConcurrency",
    "droppedSchedules",
    "backup",
  ];
  readonly #site: Site;
  readonly #sql: Connection;
  readonly #runs: RunsTable;
  readonly #context: StoreContext;
  readonly #awaits: AwaitsTable;
  readonly #watchers: Watchers;
  #dispatcher: Dispatcher | undefined;
  #poller: NodeJS.Timeout | undefined;
  #maintainer: NodeJS.Timeout | undefined;
  #dataVersion: number | undefined;
  /** A connection that is lost throws the same error at every tick. */
  #reported: unknown;
  #closed = false;

  constructor(site: Site, context: StoreContext) {
    this.#site = site;
    this.#sql = site.connection;
    this.#awaits = new AwaitsTable(site.connection, () => {
      for (const store of site.neighbours) store.#dispatcher?.wake(0);
    });
    this.#runs = new RunsTable(site.connection, this.#awaits);
    this.#watchers = new Watchers(site.connection);
    this.#context = context;
    site.neighbours.add(this);
  }

  write(batch: readonly Write[]): Promise<WriteResult[]> {
    return this.#sql.patiently(() => {
      const now = this.#context.clock.now();
      const claims = new Map<Write, Claim>();
      const [first] = batch;
      // A single statement is a transaction by itself.
      const alone = batch.length === 1 && first?.op === "append" && this.#runs.journal.appendStep(first, this.#owner);
      const results: WriteResult[] = alone
        ? ["ok"]
        : this.#sql.transaction(() => batch.map((write) => this.#apply(write, now, claims)));
      batch.forEach((write, index) => {
        this.#afterWrite(write, results[index] as WriteResult, claims.get(write));
      });
      return results;
    });
  }

  getRun(id: string): Promise<StoredRun | undefined> {
    return this.#read(() => this.#runs.get(id));
  }

  listRuns(query: RunQuery): Promise<{ runs: RunRow[]; cursor?: string }> {
    return this.#read(() => this.#runs.list(query));
  }

  readJournal(id: string, from: number, limit?: number): Promise<string[]> {
    return this.#read(() => this.#runs.journal.read(id, from, limit));
  }

  readInbox(id: string, after: number): Promise<Inbox> {
    return this.#read(() => this.#sql.transaction(() => this.#runs.inbox(id, after), "read"));
  }

  send({ id, uid }: { id: string; uid: string }, mail: Mail): Promise<RunState | undefined> {
    return this.#changeFromOutside(id, (now) => this.#runs.send(id, uid, mail, now));
  }

  terminate({ id, uid }: { id: string; uid: string }, outcome: string): Promise<RunState | undefined> {
    return this.#changeFromOutside(id, (now) => this.#runs.terminate(id, uid, outcome, now));
  }

  prune(time: number): Promise<number> {
    return prune(this.#sql, time);
  }

  async backup(path: string): Promise<void> {
    const { backUpFile, writeWhole } = await import("./backup.js");
    const { file } = this.#site;
    file?.shared.check();
    if (file) await backUpFile(file.realPath, path);
    else await writeWhole(path, undefined, (draft) => this.#sql.run("VACUUM INTO ?", draft));
  }

  watch(id: string, wanted: "end" | "all", listener: Listener): () => void {
    const stop = this.#watchers.add(id, wanted, listener);
    this.#adjustPolling();
    return () => {
      stop();
      this.#adjustPolling();
    };
  }

  async work(worker: Worker): Promise<void> {
    const { file } = this.#site;
    const leases = file && new Leases(file.roster, worker);
    const dispatcher = new Dispatcher(this.#sql, this.#awaits, worker, this.#context, leases, (id) => {
      for (const store of this.#site.neighbours) {
        if (id === undefined) store.#inBackground(() => store.#refresh(id));
        else store.#watchers.announce(id, "state");
      }
    });
    this.#dispatcher = dispatcher;
    await dispatcher.start();
    const interval = maintenanceInterval(worker.lease);
    const maintain = (): void => {
      // A worker that can never write again must not keep its lease.
      if (file?.shared.lost) leases?.close();
      else dispatcher.maintain();
    };
    this.#maintainer = setInterval(() => this.#inBackground(maintain), interval).unref();
    this.#adjustPolling();
  }

  async stopWork(): Promise<void> {
    this.#dispatcher?.stop();
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    this.#site.neighbours.delete(this);
    clearInterval(this.#maintainer);
    this.#adjustPolling();
    try {
      await this.#dispatcher?.close();
    } catch (error) {
      // Either way, the empty seat tells the next worker to take the runs that could not be handed back.
      if (error !== this.#site.file?.shared.lost) throw error;
    } finally {
      await this.#site.leave();
    }
  }

  get #owner(): string {
    return this.#dispatcher?.owner ?? "";
  }

  #read<T>(work: () => T): Promise<T> {
    return this.#sql.patiently(() => {
      const result = work();
      this.#site.file?.shared.syncWhatWasRead();
      return result;
    });
  }

  #apply(write: Write, now: number, claims: Map<Write, Claim>): WriteResult {
    const owner = this.#owner;
    if (write.op === "append") return this.#runs.append(write, now, owner);
    const fence = this.#dispatcher?.offer(write.workflow, claims.size);
    const result = this.#runs.create(write, now, fence === undefined ? undefined : { owner, fence });
    if (result === "ok" && fence !== undefined) {
      const { id, uid, workflow, entries } = write;
      claims.set(write, {
        id,
        uid,
        workflow,
        entries,
        fence,
        at: Date.now(),
        state: "running",
        crashed: false,
        mail: 0,
      });
    }
    return result;
  }

  #afterWrite(write: Write, result: WriteResult, claim: Claim | undefined): void {
    if (claim) this.#dispatcher?.activate(claim);
    const append = write.op === "append" ? write : undefined;
    const ended = result === "ok" && append?.state !== undefined && isFinal(append.state);
    if (append && (ended || append.release || result === "fenced")) this.#dispatcher?.disown(append.id, append.fence);
    if (result === "exists" || result === "fenced") return;
    for (const store of this.#site.neighbours) {
      store.#watchers.announce(write.id, append && !append.state ? "journal" : "state");
      // At once even for a release with a later time, since mail may have made the run due now.
      if (append ? append.release : !claim) store.#dispatcher?.wake(0);
    }
  }

  /** A write to a run by someone other than its owner, who must be told. */
  async #changeFromOutside<Result>(id: string, change: (now: number) => Result): Promise<Result> {
    const sql = this.#sql;
    const result = await sql.patiently(() => sql.transaction(() => change(this.#context.clock.now())));
    for (const store of this.#site.neighbours) store.#inBackground(() => store.#refresh(id));
    return result;
  }

  #refresh(id: string | undefined): void {
    if (id === undefined) this.#watchers.refresh();
    else this.#watchers.announce(id, "state");
    this.#dispatcher?.refresh();
  }

  /** The timer also keeps the process alive, for as long as there is a worker or someone waits. */
  #adjustPolling(): void {
    const shared = this.#site.file?.shared;
    if (this.#closed || !shared || !(this.#dispatcher || this.#watchers.size > 0)) {
      clearInterval(this.#poller);
      this.#poller = undefined;
      return;
    }
    this.#poller ??= setInterval(() => {
      this.#inBackground(() => {
        shared.check();
        const version = shared.version();
        if (version !== this.#dataVersion) this.#refresh(undefined);
        this.#dataVersion = version;
      });
    }, POLL_INTERVAL);
  }

  /** For work that the next tick of a timer will do again. */
  #inBackground(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.#dataVersion = undefined;
      if (resultCode(error) === BUSY || error === this.#reported) return;
      this.#reported = error;
      this.#context.onError(explain(error, this.#sql.name));
    }
  }
}
