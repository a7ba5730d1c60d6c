import type { Session } from "./connection/session.js";
import { JOBS_CHANNEL } from "./dispatch/jobs.js";
import type { Database } from "./sql/database.js";
import type { RunsTable } from "./sql/runs-table.js";

type Change = "state" | "journal";
type Listener = (change: Change) => void;

/** Hears what concerns a worker. */
export interface OwnerListener {
  onMail(id: string): void;
  onEviction(owner: string, fence: number, id: string): void;
  onJob(queue: string): void;
  /** Notifications may have been missed. */
  onGap(): void;
}

/** What a run's writers notify of, as it is stored. */
const WATCHED = { end: 1, all: 2 } as const;
const RETRY_AFTER = 250;
/** A client's connection is kept this long after its last wait, and then lets the process exit. */
const LINGER = 200;
const PING = "SELECT current_setting('transaction_read_only')::boolean AS \"readOnly\"";

/** One `LISTEN` connection, open while there is a worker or someone waits for a run. */
export class Notifications {
  readonly #database: Database;
  readonly #runs: RunsTable;
  readonly #onError: (error: unknown) => void;
  readonly #session: Session;
  readonly #watchers = new Map<string, Map<Listener, keyof typeof WATCHED>>();
  /** Runs whose writers have not been told to send notifications yet. */
  readonly #unmarked = { end: new Set<string>(), all: new Set<string>() };
  /** The runs that were created in this turn, and whether each was marked from the start. */
  readonly #created = new Map<string, boolean>();
  #startersWait = false;
  #owner: OwnerListener | undefined;
  #listening = false;
  #pings: NodeJS.Timeout | undefined;
  #syncing: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(database: Database, runs: RunsTable, onError: (error: unknown) => void) {
    this.#database = database;
    this.#runs = runs;
    this.#onError = onError;
    this.#session = database.session(undefined, {
      onNotification: (channel, payload) => this.#hear(channel, payload),
      onLost: () => this.#reconnect(),
    });
  }

  /**
   * The mark for a run that is about to be created. Whoever waited for their last runs will most likely wait for this
   * one, and marking it now saves a commit and a read.
   */
  get markForNewRun(): number | undefined {
    return this.#startersWait ? WATCHED.end : undefined;
  }

  onCreated(id: string, mark: number | undefined): void {
    if (this.#created.size === 0) {
      this.#startersWait = false;
      setImmediate(() => this.#created.clear());
    }
    this.#created.set(id, mark !== undefined);
  }

  watch(id: string, listener: Listener, wanted: "end" | "all"): () => void {
    const listeners = this.#watchers.get(id) ?? new Map();
    this.#watchers.set(id, listeners.set(listener, wanted));
    if (wanted === "end" && this.#created.has(id)) this.#startersWait = true;
    const marked = wanted === "end" && this.#created.get(id);
    if (!marked) this.#unmarked[wanted].add(id);
    if (!marked || !this.#listening) this.#syncSoon();
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#watchers.delete(id);
      if (!this.#wanted) this.#after(LINGER);
    };
  }

  async hearAsOwner(listener: OwnerListener): Promise<void> {
    this.#owner = listener;
    this.#disconnect();
    await this.#syncSoon();
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#disconnect();
  }

  get #wanted(): boolean {
    return !this.#closed && (this.#owner !== undefined || this.#watchers.size > 0);
  }

  #after(delay: number): void {
    clearTimeout(this.#timer);
    if (!this.#closed) this.#timer = setTimeout(() => (this.#wanted ? this.#syncSoon() : this.#disconnect()), delay);
  }

  #syncSoon(): Promise<void> {
    this.#syncing ??= this.#sync();
    return this.#syncing;
  }

  async #sync(): Promise<void> {
    const unmarked = this.#unmarked;
    try {
      do {
        // Waits that begin in one turn share a statement.
        await new Promise(setImmediate);
        if (this.#wanted && !this.#listening) await this.#listen();
        await this.#mark(unmarked.end, WATCHED.end);
        await this.#mark(unmarked.all, WATCHED.all);
      } while (this.#wanted && (!this.#listening || unmarked.end.size + unmarked.all.size > 0));
      if (!this.#wanted) this.#after(LINGER);
    } catch (error) {
      if (!this.#closed) this.#onError(error);
      this.#after(RETRY_AFTER);
    }
    this.#syncing = undefined;
  }

  async #mark(unmarked: Set<string>, level: number): Promise<void> {
    const ids = [...unmarked].filter((id) => this.#watchers.has(id));
    unmarked.clear();
    try {
      if (ids.length > 0) await this.#runs.markWatched(ids, level);
    } catch (error) {
      for (const id of ids) unmarked.add(id);
      throw error;
    }
    // What happened before the mark was not announced.
    for (const id of ids) this.#announce(id, "state");
  }

  async #listen(): Promise<void> {
    const text = this.#database.qualify(`LISTEN $schema${this.#owner ? `; LISTEN ${JOBS_CHANNEL}` : ""}`);
    await this.#session.send({ text });
    // The end of the connection may have arrived together with the answer.
    if (this.#closed || !this.#session.isOpen) return;
    this.#listening = true;
    this.#pingLater();
    // After a failover to a replica, the marks themselves may be gone.
    for (const [id, listeners] of this.#watchers)
      for (const wanted of listeners.values()) this.#unmarked[wanted].add(id);
    for (const id of this.#watchers.keys()) this.#announce(id, "state");
    this.#owner?.onGap();
  }

  /** A connection that only listens would never learn that it is silent, or that the database has moved. */
  #pingLater(): void {
    const ping = async (): Promise<void> => {
      const [server] = await this.#session.send<{ readOnly: boolean }>({ text: PING });
      if (!server?.readOnly) return void (this.#listening && this.#pingLater());
      this.#database.reconnect();
      this.#reconnect();
    };
    const report = (error: unknown): void => void (this.#wanted && this.#onError(error));
    clearTimeout(this.#pings);
    this.#pings = setTimeout(() => ping().catch(report), Math.min(this.#database.statementTimeout / 2, 5_000));
  }

  #reconnect(): void {
    this.#disconnect();
    this.#after(RETRY_AFTER);
  }

  #disconnect(): void {
    this.#listening = false;
    clearTimeout(this.#pings);
    this.#session.end();
  }

  /** Anyone may notify on the channels, and an error here would end the process. */
  #hear(channel: string, payload: string): void {
    const [kind, text] = [payload[0], payload.slice(1)];
    if (channel === JOBS_CHANNEL) this.#owner?.onJob(payload);
    if (channel !== this.#database.schema) return;
    if (kind === "m") this.#owner?.onMail(text);
    else if (kind === "e") {
      const [, owner, fence, id] = /^(\S+) (\d+) (.+)$/s.exec(text) ?? [];
      if (owner && id) this.#owner?.onEviction(owner, Number(fence), id);
    } else this.#announce(text, kind === "j" ? "journal" : "state");
  }

  #announce(id: string, change: Change): void {
    for (const listener of this.#watchers.get(id)?.keys() ?? []) listener(change);
  }
}
