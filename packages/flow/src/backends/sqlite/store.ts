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
  type Worker,
  type Write,
  type WriteResult,
} from "../contract.js";
import { type Connection, explain } from "./connection.js";
import { Dispatcher } from "./dispatcher.js";
import { BUSY, resultCode } from "./driver.js";
import type { Presence } from "./presence.js";
import { RunsTable } from "./runs-table.js";

/** How often to ask SQLite whether another process has written. The question does not touch the disk. */
const POLL_INTERVAL = 50;
const MAINTENANCE_INTERVAL = 250;
const PRUNE_BATCH = 500;

type Listener = (change: "state" | "journal") => void;

/** Where a store's database is. */
export interface Site {
  readonly connection: Connection;
  /** The stores of this process that are open on it. They hear of each other's writes without polling. */
  readonly neighbours: Set<SqliteStore>;
  /** Undefined for a database in memory, which no other process can write to. */
  readonly presence: Presence | undefined;
  leave(): void;
}

export class SqliteStore implements Store {
  readonly #site: Site;
  readonly #sql: Connection;
  readonly #runs: RunsTable;
  readonly #context: StoreContext;
  readonly #watchers = new Map<string, Set<Listener>>();
  #dispatcher: Dispatcher | undefined;
  #poller: NodeJS.Timeout | undefined;
  #maintainer: NodeJS.Timeout | undefined;
  #dataVersion: number | undefined;
  #closed = false;

  constructor(site: Site, context: StoreContext) {
    this.#site = site;
    this.#sql = site.connection;
    this.#runs = new RunsTable(site.connection);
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
    return this.#sql.patiently(() => this.#runs.get(id));
  }

  listRuns(query: RunQuery): Promise<{ runs: RunRow[]; cursor?: string }> {
    return this.#sql.patiently(() => this.#runs.list(query));
  }

  readJournal(id: string, from: number, limit?: number): Promise<string[]> {
    return this.#sql.patiently(() => this.#runs.journal.read(id, from, limit));
  }

  readInbox(id: string, after: number): Promise<Inbox> {
    return this.#sql.patiently(() => this.#sql.transaction(() => this.#runs.inbox(id, after), "BEGIN"));
  }

  async send({ id, uid }: { id: string; uid: string }, mail: Mail): Promise<RunState | undefined> {
    const sql = this.#sql;
    const state = await sql.patiently(() =>
      sql.transaction(() => this.#runs.send(id, uid, mail, this.#context.clock.now())),
    );
    for (const store of this.#site.neighbours) store.#inBackground(() => store.#refresh(id));
    return state;
  }

  async prune(time: number): Promise<number> {
    for (let count = 0; ; await new Promise(setImmediate)) {
      const ids = await this.#sql.patiently(() => this.#sql.transaction(() => this.#runs.prune(time, PRUNE_BATCH)));
      count += ids.length;
      if (ids.length < PRUNE_BATCH) return count;
    }
  }

  watch(id: string, _wanted: unknown, listener: Listener): () => void {
    const listeners = this.#watchers.get(id) ?? new Set();
    this.#watchers.set(id, listeners.add(listener));
    this.#adjustPolling();
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#watchers.delete(id);
      this.#adjustPolling();
    };
  }

  async work(worker: Worker): Promise<void> {
    const { presence } = this.#site;
    const dispatcher = new Dispatcher(this.#sql, worker, this.#context, presence, (id) => {
      for (const store of this.#site.neighbours) {
        if (id === undefined) store.#inBackground(() => store.#refresh(id));
        else store.#announce(id, "state");
      }
    });
    this.#dispatcher = dispatcher;
    await this.#sql.patiently(() => presence?.announce(dispatcher.owner));
    await dispatcher.start();
    const interval = Math.min(MAINTENANCE_INTERVAL, worker.lease / 4);
    this.#maintainer = setInterval(() => this.#inBackground(() => dispatcher.maintain()), interval).unref();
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
    } finally {
      this.#site.leave();
    }
  }

  get #owner(): string {
    return this.#dispatcher?.owner ?? "";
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
      store.#announce(write.id, append && !append.state ? "journal" : "state");
      // At once even for a release with a later time, since mail may have made the run due now.
      if (append ? append.release : !claim) store.#dispatcher?.wake(0);
    }
  }

  #announce(id: string, change: "state" | "journal"): void {
    for (const listener of this.#watchers.get(id) ?? []) listener(change);
  }

  #refresh(id: string | undefined): void {
    for (const watched of id === undefined ? [...this.#watchers.keys()] : [id]) this.#announce(watched, "state");
    this.#dispatcher?.refresh(id);
  }

  /** The timer also keeps the process alive, for as long as there is a worker or someone waits. */
  #adjustPolling(): void {
    const wanted = !this.#closed && this.#site.presence && (this.#dispatcher || this.#watchers.size > 0);
    if (!wanted) {
      clearInterval(this.#poller);
      this.#poller = undefined;
      return;
    }
    this.#poller ??= setInterval(() => {
      this.#inBackground(() => {
        const version = this.#sql.get<{ data_version: number }>("PRAGMA data_version")?.data_version;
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
      if (resultCode(error) !== BUSY) this.#context.onError(explain(error, this.#sql.name));
    }
  }
}
