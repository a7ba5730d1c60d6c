import type pg from "pg";
import { Connections } from "../connection/connections.js";
import { Endpoint } from "../connection/endpoint.js";
import { checkSessions } from "../connection/pooler.js";
import { Session, type SessionListener } from "../connection/session.js";
import { nameOf, rowsOf, type Send, type Statement } from "../connection/statement.js";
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
/** A plan is kept for the session, so one that was made while a table was nearly empty must not be a scan. */
const INDEXES = "SET enable_seqscan = off; SET jit = off";
/** For leases and jobs. One that a crash of the server loses is made up for, so it need not wait for the disk. */
export const UNSYNCED_WRITES: string = `${READ_COMMITTED}; SET synchronous_commit = off`;
/** The deadline of a statement once the engine has begun to close. */
export const CLOSING_TIMEOUT = 2_000;

/** The store's way to its schema: a pool for the journal, and direct connections for whatever needs a session. */
export class Database {
  readonly schema: string;
  readonly statementTimeout: number;
  readonly direct: Endpoint;
  /** The journal's sessions are the store's own and have `INDEXES`, so a plain statement is safe to prepare. */
  readonly prefersIndexes: boolean;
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
    this.prefersIndexes = own && !directUrl;
    const pool = own ? { max: POOL_SIZE } : (source as unknown as pg.Pool);
    this.#journal = new Connections(
      this.#pooled,
      pool,
      this.prefersIndexes ? `${READ_COMMITTED}; ${INDEXES}` : undefined,
    );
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
    return this.#journal.send<Row>({ text: this.qualify(sql), values }).then(rowsOf);
  }

  /** The same for a statement whose work grows with the runs that it deletes, which gets ten times as long. */
  slowQuery<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.#journal.send<Row>({ text: this.qualify(sql), values, extra: 9 * this.statementTimeout }).then(rowsOf);
  }

  /** The same for a statement on the path of every run, which each connection then parses and plans only once. */
  prepared<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.#journal.send<Row>(this.#prepare(sql, values)).then(rowsOf);
  }

  /** Calls one of the schema's functions. Its last argument is the channel of notifications, which is named after the schema. */
  async call<Result>(call: string, ...values: unknown[]): Promise<Result> {
    const sql = `SELECT $schema.${call} AS result`;
    const [row] = await this.prepared<{ result: Result }>(sql, ...values, this.schema);
    return row?.result as Result;
  }

  /** Like `prepared`, and says whether the statement has changed a row. */
  async changes(sql: string, ...values: unknown[]): Promise<boolean> {
    return Boolean((await this.#journal.send(this.#prepare(sql, values))).rowCount);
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
    const pool = new Connections(this.direct, { max: 1 });
    return pool.lend(work).finally(() => pool.close());
  }

  /** A direct connection that stays open until it is ended. */
  session(setUp: string | undefined, listener?: SessionListener): Session {
    return new Session(this.direct, setUp, listener);
  }

  /** A direct connection that is closed while it is not in use. */
  onDemand(setUp: string): Connections {
    const pool = new Connections(this.direct, { max: 1 }, this.qualify(setUp));
    this.#pools.push(pool);
    return pool;
  }

  /** For when the server has become read-only: the address may lead to another by now. */
  reconnect(): void {
    for (const pool of this.#pools) pool.retire();
  }

  #prepare(sql: string, values: unknown[]): Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      const text = this.qualify(sql);
      statement = { text, name: this.#hasDirectUrl ? undefined : nameOf(text) };
      this.#statements.set(sql, statement);
    }
    return { text: statement.text, name: statement.name, values };
  }

  /** `$queue` stands for BullMQ's schema. */
  qualify(sql: string): string {
    return sql.replaceAll("$schema", `"${this.schema}"`).replaceAll("$queue", `"${this.schema}_queue"`);
  }

  get isClosing(): boolean {
    return this.direct.watchdog.isClosing;
  }

  beginClosing(): void {
    this.direct.watchdog.beginClosing(CLOSING_TIMEOUT);
  }

  /** Waits for no answer. Statements that are under way fail. */
  async close(): Promise<void> {
    const closing = [this.#pooled.close(), this.direct.close()];
    for (const pool of this.#pools.splice(0)) pool.close();
    this.direct.watchdog.failAll();
    await Promise.all(closing);
  }
}
