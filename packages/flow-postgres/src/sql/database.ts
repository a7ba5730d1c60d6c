import { hash } from "node:crypto";
import type pg from "pg";
import { Connections } from "../connection/connections.js";
import { Endpoint } from "../connection/endpoint.js";
import { checkSessions } from "../connection/pooler.js";
import { Session, type SessionListener } from "../connection/session.js";
import type { Send, Statement } from "../connection/statement.js";
import { Watchdog } from "../connection/watchdog.js";
import type { PostgresPool } from "../pool.js";

export interface DatabaseSettings {
  readonly source: URL | PostgresPool;
  readonly directUrl?: URL | undefined;
  readonly schema: string;
  /** In milliseconds. */
  readonly statementTimeout: number;
}

const POOL_SIZE = 4;
/** The SQL orders writers by row locks. Under a stricter default they would fail where they should wait. */
const READ_COMMITTED = "SET default_transaction_isolation = 'read committed'";
/** For leases and jobs. One that a crash of the server loses is made up for, so it need not wait for the disk. */
export const UNSYNCED_WRITES: string = `${READ_COMMITTED}; SET synchronous_commit = off`;
/** The deadline of a statement once the engine has begun to close. */
export const CLOSING_TIMEOUT = 3_000;

/** The store's way to its schema: a pool for the journal, and direct connections for whatever needs a session. */
export class Database {
  readonly schema: string;
  readonly statementTimeout: number;
  readonly direct: Endpoint;
  readonly #pooled: Endpoint;
  readonly #journal: Connections;
  readonly #pools: Connections[];
  readonly #statements = new Map<string, Statement>();

  constructor({ source, directUrl, schema, statementTimeout }: DatabaseSettings) {
    const watchdog = new Watchdog(statementTimeout);
    this.schema = schema;
    this.statementTimeout = statementTimeout;
    this.#pooled = new Endpoint(source, schema, watchdog);
    this.direct = directUrl ? new Endpoint(directUrl, schema, watchdog) : this.#pooled;
    const own = source instanceof URL;
    const pool = own ? { max: POOL_SIZE, timeout: statementTimeout } : (source as unknown as pg.Pool);
    this.#journal = new Connections(this.#pooled, pool, own && !directUrl ? READ_COMMITTED : undefined);
    this.#pools = [this.#journal];
  }

  /** Then the journal's connections may have another session for each transaction, and keep nothing between them. */
  get #hasDirectUrl(): boolean {
    return this.direct !== this.#pooled;
  }

  checkSessions(): Promise<void> {
    return checkSessions(this.#journal, this.direct, this.#hasDirectUrl);
  }

  /** `$schema` stands for the schema. */
  query<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.#journal.send({ text: this.qualify(sql), values });
  }

  /** The same for a statement whose work grows with the runs that it deletes, which gets ten times as long. */
  slowQuery<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.#journal.send({ text: this.qualify(sql), values, extra: 9 * this.statementTimeout });
  }

  /** The same for a statement on the path of every run, which each connection then parses and plans only once. */
  prepared<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    let statement = this.#statements.get(sql);
    if (!statement) {
      const text = this.qualify(sql);
      statement = { text, name: this.#hasDirectUrl ? undefined : `reg ${hash("sha256", text).slice(0, 16)}` };
      this.#statements.set(sql, statement);
    }
    return this.#journal.send({ text: statement.text, name: statement.name, values });
  }

  /** Runs a statement for each item, in one commit. The server ends it if this process stalls half-way. */
  together<Row, Item>(sql: string, items: readonly Item[], valuesOf: (item: Item) => unknown[]): Promise<Row[]> {
    return this.#journal.lend(async (send) => {
      const rows: Row[] = [];
      await send({
        text: "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '30s'",
      });
      for (const item of items) rows.push(...(await send<Row>({ text: this.qualify(sql), values: valuesOf(item) })));
      await send({ text: "COMMIT", extra: 9 * this.statementTimeout });
      return rows;
    });
  }

  /** Lends a connection that keeps its session. It is the pool's if it can be, since that may have set a role. */
  async withSession<Result>(work: (send: Send) => Promise<Result>): Promise<Result> {
    if (!this.#hasDirectUrl) return this.#journal.lend(work);
    const pool = new Connections(this.direct, { max: 1, timeout: this.statementTimeout });
    return pool.lend(work).finally(() => pool.close());
  }

  /** A direct connection that stays open until it is ended. */
  session(setUp: string | undefined, listener?: SessionListener): Session {
    return new Session(this.direct, setUp, listener);
  }

  /** A direct connection that is closed while it is not in use. */
  onDemand(setUp: string): Connections {
    const pool = new Connections(this.direct, { max: 1, timeout: this.statementTimeout }, this.qualify(setUp));
    this.#pools.push(pool);
    return pool;
  }

  /** For when the server has become read-only: the address may lead to another by now. */
  reconnect(): void {
    for (const pool of this.#pools) pool.retire();
  }

  /** `$queue` stands for BullMQ's schema. */
  qualify(sql: string): string {
    return sql.replaceAll("$schema", `"${this.schema}"`).replaceAll("$queue", `"${this.schema}_queue"`);
  }

  beginClosing(): void {
    this.direct.watchdog.shortenTo(CLOSING_TIMEOUT);
  }

  /** Waits for no answer. Statements that are under way fail. */
  async close(): Promise<void> {
    const closing = [this.#pooled.close(), this.direct.close()];
    for (const pool of this.#pools.splice(0)) pool.close();
    this.direct.watchdog.failAll();
    await Promise.all(closing);
  }
}
