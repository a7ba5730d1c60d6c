import { type Duration, RegError } from "@reg/core";
import { checkOptions, parseDuration } from "@reg/core/internal";
import type { Backend } from "@reg/flow/backend";
import type { PostgresPool } from "./pool.js";

export interface PostgresOptions {
  /** The schema of the journal. The queue's is this with `_queue` added. Default `"reg"`. */
  schema?: string;
  /**
   * Needed when the first argument leads to a pooler in transaction mode: a URL of the same database that keeps a
   * session, for notifications, the lease, the queue and migrations. Default: none.
   */
  directUrl?: string | URL | undefined;
  /** How long the server may leave a statement unanswered before its connection is replaced. Default `"10s"`. */
  statementTimeout?: Duration | undefined;
}

/**
 * Keeps runs in PostgreSQL, where workers on any number of machines share them. A pool of yours is used for the
 * journal and never ended; the queue and the notifications get connections of their own, with its settings.
 *
 * @example
 * const engine = await createEngine({ workflows, backend: postgres("postgres://app:secret@db/app") });
 */
export function postgres(database: string | URL | PostgresPool, options?: PostgresOptions): Backend {
  checkOptions("postgres", options, ["schema", "directUrl", "statementTimeout"]);
  const schema = options?.schema ?? "reg";
  if (typeof schema !== "string" || !/^(?!pg_|pg$)[a-z_][a-z\d_]{0,49}$/.test(schema)) {
    throw invalid(
      "schema must be up to 50 lower-case letters, digits and underscores, and not start with a digit or pg_.",
    );
  }
  const source = isPool(database) ? database : checkUrl(database, "it takes a pg.Pool or a URL", "the URL");
  const direct = options?.directUrl;
  const directUrl = direct === undefined ? undefined : checkUrl(direct, "directUrl must be a URL", "directUrl");
  const statementTimeout = parseDuration(options?.statementTimeout ?? "10s", "postgres: statementTimeout");
  if (!(statementTimeout >= 100 && statementTimeout <= 86_400_000))
    throw invalid("statementTimeout must be between 100 ms and a day.");
  const settings = { source, directUrl, schema, statementTimeout };
  // Loaded here, so that importing the package costs nothing.
  return { open: async (context) => (await import("./store.js")).openStore(settings, context) };
}

function isPool(value: unknown): value is PostgresPool {
  const { connect, options } = Object(value) as Partial<PostgresPool>;
  return typeof connect === "function" && typeof options === "object";
}

/** No message repeats the URL, which holds a password. */
function checkUrl(given: unknown, expected: string, name: string): URL {
  // A socket's URL has no host before its path, which `URL` refuses. The parameter overrides the one that is put there.
  const text = String(given)
    .trim()
    .replace(/^(\w+:\/\/[^/?#]*@)(?=\/[^?#]*\?(.*&)?host=)/, "$1localhost");
  if (!/^postgres(ql)?:\/\//.test(text)) {
    const got = given === undefined || given === "" ? ", but got nothing. Is its variable set?" : ".";
    throw invalid(`${expected} such as postgres://user:password@host:5432/database${got}`);
  }
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // An unescaped character ends the password early, and the rest of it is read as the host or the database.
  if (!url || url.hash || url.pathname.includes("@") || /^[^=]*@/.test(url.search)) {
    throw invalid(`${name} is not valid. In a password, write / as %2F, # as %23 and ? as %3F.`);
  }
  return url;
}

function invalid(problem: string): RegError {
  return new RegError("INVALID_OPTION", `postgres(): ${problem}`);
}
