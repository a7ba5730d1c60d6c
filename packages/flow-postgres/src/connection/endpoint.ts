import { callbackify } from "node:util";
import { RegError } from "@reg/core";
import pg from "pg";
import type { PostgresPool } from "../pool.js";
import { explain, ignore } from "./failures.js";
import { socketOf } from "./statement.js";
import type { Watchdog } from "./watchdog.js";

const DEFAULTS = {
  application_name: "reg",
  keepAlive: true,
  // The system's default is two hours, and a router may forget an idle connection long before.
  keepAliveInitialDelayMillis: 10_000,
};

/** One address of the database, and the connections that the store has opened to it. */
export class Endpoint {
  /** It adds no startup parameter but the application's name, since poolers refuse those that they do not know. */
  readonly config: pg.PoolConfig;
  readonly watchdog: Watchdog;
  readonly Client: new () => pg.Client;
  readonly where: string;
  readonly #schema: string;
  readonly #clients = new Set<pg.Client>();
  #closed = false;

  constructor(source: URL | PostgresPool, schema: string, watchdog: Watchdog) {
    const config = configOf(source);
    const clients = this.#clients;
    this.config = config;
    this.watchdog = watchdog;
    this.where = describe(config);
    this.#schema = schema;
    this.Client = class extends pg.Client {
      constructor() {
        super(config);
        clients.add(this);
        // With no listener, a connection that breaks would end the process.
        this.on("error", ignore).once("end", () => clients.delete(this));
      }

      /** In place of pg's own timeout, which also counts the time in which this process was blocked. */
      override connect(): Promise<pg.Client>;
      override connect(callback: (error: never, client: never) => void): void;
      override connect(callback?: (error: never, client: never) => void): Promise<pg.Client> | undefined {
        const connecting = watchdog.guard(super.connect(), {});
        connecting.catch(() => socketOf(this)?.destroy());
        if (!callback) return connecting;
        callbackify(() => connecting)(callback as (error: unknown, client: pg.Client) => void);
        return undefined;
      }

      /** pg waits for the server to hang up, which a silent one never does. */
      override end(...callback: []): Promise<void> {
        const ending = super.end(...callback);
        setImmediate(() => socketOf(this)?.destroy());
        return ending;
      }
    };
  }

  /** Throws once the store has closed, so that work which was given up opens no new connection. */
  checkOpen(): void {
    if (this.#closed) throw new RegError("ENGINE_CLOSED", "The engine is closed.");
  }

  explain(error: unknown): RegError {
    return explain(error, this.where, this.#schema);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await new Promise(setImmediate);
    for (const client of this.#clients) socketOf(client)?.destroy();
  }
}

function configOf(source: URL | PostgresPool): pg.PoolConfig {
  if (source instanceof URL) return { ...DEFAULTS, connectionString: source.href };
  if (Reflect.get(source.options, "binary"))
    throw new RegError(
      "INVALID_OPTION",
      "postgres(): a pool with binary: true cannot be used. Pass a URL, or another pool.",
    );
  // A pool hides these two from a spread.
  const { password, ssl } = source.options as pg.PoolConfig;
  return { ...DEFAULTS, ...source.options, password, ssl, connectionTimeoutMillis: 0 };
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
