import pg from "pg";
import { type Database, ignore } from "./sql/database.js";
import type { RunsTable } from "./sql/runs-table.js";

type Change = "state" | "journal";
type Listener = (change: Change) => void;

/** Hears what concerns the owners of runs. */
export interface OwnerListener {
  /** `undefined` means that notifications may have been missed. */
  onMail(id: string | undefined): void;
  onEviction(owner: string, fence: number, id: string): void;
}

const RETRY_AFTER = 250;
/** A client's connection is kept this long after its last wait, and then lets the process exit. */
const LINGER = 200;

/** One `LISTEN` connection, open while there is a worker or someone waits for a run. */
export class Notifications {
  readonly #database: Database;
  readonly #runs: RunsTable;
  readonly #onError: (error: unknown) => void;
  readonly #watchers = new Map<string, Set<Listener>>();
  /** Runs whose writers have not been told to send notifications yet. */
  readonly #unmarked = { end: new Set<string>(), all: new Set<string>() };
  #owner: OwnerListener | undefined;
  #client: pg.Client | undefined;
  #syncing: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(database: Database, runs: RunsTable, onError: (error: unknown) => void) {
    this.#database = database;
    this.#runs = runs;
    this.#onError = onError;
  }

  watch(id: string, listener: Listener, wanted: "end" | "all"): () => void {
    const listeners = this.#watchers.get(id) ?? new Set();
    this.#watchers.set(id, listeners.add(listener));
    this.#unmarked[wanted].add(id);
    this.#syncSoon();
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#watchers.delete(id);
      if (!this.#wanted) this.#after(LINGER);
    };
  }

  async hearAsOwner(listener: OwnerListener): Promise<void> {
    this.#owner = listener;
    await this.#syncSoon();
  }

  /** For a statement that must not wait for the pool, which the user's own queries may have used up. */
  async query<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    if (!this.#client) return this.#database.query(sql, ...values);
    try {
      return (await this.#client.query(this.#database.qualify(sql), values)).rows;
    } catch (error) {
      throw this.#database.explain(error);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#syncing;
    await this.#disconnect();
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
        if (this.#wanted && !this.#client) await this.#connect();
        await this.#mark(unmarked.end, 1);
        await this.#mark(unmarked.all, 2);
      } while (this.#wanted && (!this.#client || unmarked.end.size + unmarked.all.size > 0));
      if (!this.#wanted) this.#after(LINGER);
    } catch (error) {
      if (!this.#closed) this.#onError(this.#database.explain(error));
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

  async #connect(): Promise<void> {
    const client = new pg.Client(this.#database.config);
    const lost = (): void => {
      if (this.#client !== client) return;
      this.#disconnect();
      this.#after(RETRY_AFTER);
    };
    client.on("error", lost).on("end", lost);
    client.on("notification", ({ payload = "" }) => {
      if (payload[0] === "m") this.#owner?.onMail(payload.slice(1));
      else if (payload[0] === "e") this.#announceEviction(payload.slice(1));
      else this.#announce(payload.slice(1), payload[0] === "j" ? "journal" : "state");
    });
    try {
      await client.connect();
      await client.query(this.#database.qualify("LISTEN $schema"));
    } catch (error) {
      client.end().catch(ignore);
      throw error;
    }
    this.#client = client;
    for (const id of this.#watchers.keys()) this.#announce(id, "state");
    this.#owner?.onMail(undefined);
  }

  async #disconnect(): Promise<void> {
    const client = this.#client;
    this.#client = undefined;
    await client?.end().catch(ignore);
  }

  #announceEviction(text: string): void {
    // Anyone may notify on the channel, and an error here would end the process.
    const [, owner, fence, id] = /^(\S+) (\d+) (.+)$/s.exec(text) ?? [];
    if (owner && id) this.#owner?.onEviction(owner, Number(fence), id);
  }

  #announce(id: string, change: Change): void {
    for (const listener of this.#watchers.get(id) ?? []) listener(change);
  }
}
