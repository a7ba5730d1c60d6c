import { hash } from "node:crypto";
import { RegError } from "@reg/core";
import pg from "pg";
import type { PostgresPool } from "../pool.js";

const POOL_SIZE = 4;
const DEFAULTS = {
  application_name: "reg",
  connectionTimeoutMillis: 10_000,
  keepAlive: true,
  // The system's default is two hours, for which a connection that only listens would not know that it is dead.
  keepAliveInitialDelayMillis: 10_000,
};
/** The SQL orders writers by row locks. Under a stricter default they would fail where they should wait. */
const ISOLATION = "-c default_transaction_isolation=read\\ committed";
/** A deadlock and a serialization failure: the statement did nothing, and is simply sent again. */
const CONFLICTS = ["40P01", "40001"];

/** The pool, the schema, and errors that name the cause and never the password. */
export class Database {
  readonly schema: string;
  /** For the connections that are not the pool's. */
  readonly config: pg.PoolConfig;
  readonly pool: pg.Pool;
  readonly #ownsPool: boolean;
  readonly #where: string;
  readonly #statements = new Map<string, pg.QueryConfig>();

  constructor(source: URL | PostgresPool, schema: string) {
    this.schema = schema;
    this.config = configOf(source);
    this.#where = describe(this.config);
    this.#ownsPool = source instanceof URL;
    this.pool = this.#ownsPool ? new pg.Pool({ ...this.config, max: POOL_SIZE }) : (source as unknown as pg.Pool);
    // An idle connection that breaks is replaced. With no listener it would end the process.
    this.pool.on("error", ignore);
  }

  /** One statement, and so one transaction that no stalled process can hold open. `$schema` stands for the schema. */
  query<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    return this.#send({ text: this.qualify(sql) }, values);
  }

  /** The same for a statement on the path of every run, which each connection then parses and plans only once. */
  prepared<Row>(sql: string, ...values: unknown[]): Promise<Row[]> {
    let statement = this.#statements.get(sql);
    if (!statement) {
      const text = this.qualify(sql);
      statement = { text, name: `reg ${hash("sha256", text).slice(0, 16)}` };
      this.#statements.set(sql, statement);
    }
    return this.#send(statement, values);
  }

  /** Runs a statement for each item, in one commit. The server ends it if this process stalls half-way. */
  async together<Row, Item>(sql: string, items: readonly Item[], valuesOf: (item: Item) => unknown[]): Promise<Row[]> {
    return this.withClient(async (client) => {
      const rows: Row[] = [];
      await client.query("BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30s'");
      for (const item of items) rows.push(...(await client.query(this.qualify(sql), valuesOf(item))).rows);
      await client.query("COMMIT");
      return rows;
    });
  }

  /** After a failure the connection is ended, which also rolls back and frees its locks. */
  async withClient<Result>(work: (client: pg.PoolClient) => Promise<Result>): Promise<Result> {
    const client = await this.pool.connect().catch((error) => Promise.reject(this.explain(error)));
    client.on("error", ignore);
    try {
      const result = await work(client);
      client.off("error", ignore).release();
      return result;
    } catch (error) {
      client.release(true);
      throw this.explain(error);
    }
  }

  /** `$queue` stands for BullMQ's schema. */
  qualify(sql: string): string {
    return sql.replaceAll("$schema", `"${this.schema}"`).replaceAll("$queue", `"${this.schema}_queue"`);
  }

  explain(error: unknown): RegError {
    if (error instanceof RegError) return error;
    const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
    const detail = first instanceof Error ? first.message : String(first);
    const [code, problem] = diagnose(codeOf(first), detail, this.schema);
    // The pool hangs the client, with its settings, on an error.
    Reflect.deleteProperty(Object(error), "client");
    return new RegError(code, `${this.#where} ${problem} (${detail})`, { cause: error });
  }

  async close(): Promise<void> {
    if (this.#ownsPool) await this.pool.end();
    else this.pool.off("error", ignore);
  }

  async #send<Row>({ text, name }: pg.QueryConfig, values: unknown[]): Promise<Row[]> {
    for (let tries = 1; ; tries++) {
      try {
        return (await this.pool.query({ text, name, values })).rows;
      } catch (error) {
        if (tries === 10 || !isConflict(error)) throw this.explain(error);
      }
    }
  }
}

export function ignore(): void {}

export function isConflict(error: unknown): boolean {
  return CONFLICTS.includes(codeOf(error));
}

function configOf(source: URL | PostgresPool): pg.PoolConfig {
  // A pool hides these two from a spread.
  const { password, ssl } = source instanceof URL ? {} : (source.options as pg.PoolConfig);
  const given =
    source instanceof URL ? { connectionString: source.href } : { ...source.options, password, ssl, min: 0 };
  const config: pg.PoolConfig = { ...DEFAULTS, ...given, allowExitOnIdle: true };
  const url = URL.canParse(config.connectionString ?? "") ? new URL(config.connectionString ?? "") : undefined;
  if (url?.searchParams.has("options")) {
    // Left in the URL, these would replace the options that point BullMQ at its schema.
    config.options = url.searchParams.get("options") ?? "";
    url.searchParams.delete("options");
    config.connectionString = url.href;
  }
  return { ...config, options: `${config.options ?? process.env.PGOPTIONS ?? ""} ${ISOLATION}` };
}

function describe(config: pg.PoolConfig): string {
  try {
    const { host, port, database, user } = new pg.Client(config);
    return `PostgreSQL at ${host}:${port} (database "${database}", user "${user}")`;
  } catch (error) {
    // With no cause, which may hold the URL.
    const detail = error instanceof URIError ? "In a URL, write % as %25." : Object(error).message;
    throw new RegError("INVALID_OPTION", `postgres(): the connection's settings cannot be used. ${detail}`);
  }
}

function codeOf(error: unknown): string {
  return String(Object(error).code ?? "");
}

function diagnose(code: string, detail: string, schema: string): [code: string, problem: string] {
  if (code.startsWith("28") || /^SASL/.test(detail)) return ["STORE_DENIED", "refused the user or the password."];
  if (code === "3D000") return ["STORE_FAILED", "has no such database. Create it first."];
  if (code === "42501") {
    return [
      "STORE_DENIED",
      `lacks a privilege for this user. The first start needs CREATE on the database; later ones need all privileges ` +
        `on the schemas ${schema} and ${schema}_queue, and on their tables and sequences. ` +
        "An upgrade of the format needs the user who owns them.",
    ];
  }
  if (code === "42P07")
    return ["STORE_FAILED", `has other tables in ${schema} or ${schema}_queue. Choose another schema.`];
  if (code === "53100") return ["STORE_FULL", "has a full disk."];
  if (code.startsWith("XX00") && code !== "XX000")
    return ["STORE_DAMAGED", "has damaged data. Restore it from a backup."];
  const unreachable =
    /^(E[A-Z_]+|08...|57P0.|53300|25006)$/.test(code) || /connection|timeout/i.test(code ? "" : detail);
  return unreachable ? ["STORE_UNAVAILABLE", "cannot be reached."] : ["STORE_FAILED", "could not be used."];
}
