import { setTimeout as delay } from "node:timers/promises";
import { RegError } from "@reg/core";
import { isConflict } from "../connection/failures.js";
import type { Send } from "../connection/statement.js";
import type { Database } from "./database.js";
import { FORMAT_1 } from "./format-1.js";
import { FORMAT_2 } from "./format-2/index.js";

/**
 * Each takes the schema from the format version of its index to the next. BullMQ's own migrations run with them, so a
 * new version of BullMQ needs an entry here, even an empty one.
 */
const MIGRATIONS = [FORMAT_1, FORMAT_2];
/** Those that every format has. */
const TABLES = ["format", "runs", "journal", "inbox", "workers", "schedules"];
const LOCK = "hashtext('reg.flow'), hashtext($1)";

/** An upgrade reads every run. */
const LONGEST_UPGRADE = 3_600_000;
const LOCK_AGAIN = 50;
const SHORTEST_LOCK_PATIENCE = 5_000;
const IDLE_TIMEOUTS = ["idle_session_timeout", "idle_in_transaction_session_timeout"];

/** With nothing to do it only reads, and so needs no privilege to create anything. */
export function migrate(database: Database, mayUpgrade: boolean): Promise<void> {
  const values = [database.schema];
  return database.withSession(async (send) => {
    const isCurrent = (await checkVersion(send, database, mayUpgrade)) === MIGRATIONS.length;
    if (isCurrent && (await hasQueue(send, database))) return;
    // Loaded before the lock is taken, since the session must not be idle with it.
    await import("bullmq");
    // The server frees the lock if this process goes silent with it.
    const patience = Math.ceil(Math.max(database.statementTimeout, SHORTEST_LOCK_PATIENCE));
    await send({ text: IDLE_TIMEOUTS.map((name) => `SET ${name} = ${patience}`).join("; ") });
    // Outside the transactions, whose snapshots must not be older than the lock at any level of isolation. It asks
    // again and again, because one long wait could not be told from a silent server.
    const lock = { text: `SELECT WHERE pg_try_advisory_lock(${LOCK})`, values };
    while ((await send(lock)).length === 0) await delay(LOCK_AGAIN);
    // Read again, since another worker may have had the lock first.
    const version = await checkVersion(send, database, mayUpgrade);
    if (version < MIGRATIONS.length) await upgrade(send, database, version);
    else await migrateQueue(send, database);
    await send({ text: `SELECT pg_advisory_unlock(${LOCK})`, values });
    await send({ text: IDLE_TIMEOUTS.map((name) => `RESET ${name}`).join("; ") });
  });
}

async function hasQueue(send: Send, { schema }: Database): Promise<boolean> {
  const text = "SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = 'job'";
  return (await send({ text, values: [`${schema}_queue`] })).length > 0;
}

/** The queue holds nothing that the journal does not, so one that is missing, as after a partial restore, is made anew. */
async function migrateQueue(send: Send, database: Database): Promise<void> {
  const { runMigrations } = await import("bullmq");
  const queue = `${database.schema}_queue`;
  // After a failure the connection is ended, which rolls back too, and cannot hang.
  const query = async (text: string, values?: unknown[]): Promise<{ rows: unknown[] }> => {
    return { rows: text === "ROLLBACK" ? [] : await send({ text, values }) };
  };
  await runMigrations({ query } as Parameters<typeof runMigrations>[0], queue);
  if (await hasQueue(send, database)) return;
  throw new RegError(
    "STORE_FAILED",
    `The schema "${queue}" has lost some of its tables. Drop it, and the next engine creates it again. No run is lost.`,
  );
}

async function upgrade(send: Send, database: Database, version: number): Promise<void> {
  const [server] = await send<{ encoding: string }>({ text: "SELECT current_setting('server_encoding') AS encoding" });
  if (server?.encoding !== "UTF8") {
    const problem = `The database's encoding is ${server?.encoding}, which cannot hold all text. Use UTF8.`;
    throw new RegError("STORE_FAILED", problem);
  }
  await migrateQueue(send, database);
  const create = "CREATE SCHEMA IF NOT EXISTS $schema; CREATE TABLE $schema.format AS SELECT 0 AS version;";
  const steps = [version === 0 ? create : "", ...MIGRATIONS.slice(version)].join("");
  // One message is one transaction, which a process that stalls cannot hold open.
  const text = database.qualify(`${steps} UPDATE $schema.format SET version = ${MIGRATIONS.length}`);
  for (let tries = 1; ; tries++) {
    try {
      return void (await send({ text, extra: version === 0 ? 0 : LONGEST_UPGRADE }));
    } catch (error) {
      // Workers that are still up lock the tables in any order.
      if (tries === 10 || !isConflict(error)) throw error;
    }
  }
}

/**
 * 0 when there is nothing yet. A newer format is refused, as are an older one that may not be upgraded and a schema with
 * someone else's tables in the way.
 */
async function checkVersion(send: Send, database: Database, mayUpgrade: boolean): Promise<number> {
  const { schema } = database;
  const existing =
    "SELECT tablename::text AS name FROM pg_tables WHERE schemaname = $1 AND tablename = ANY ($2) ORDER BY 1";
  const tables: string[] = (await send<{ name: string }>({ text: existing, values: [schema, TABLES] })).map(
    ({ name }) => name,
  );
  if (tables.length === 0) return 0;
  const read = database.qualify("SELECT to_jsonb(f)->>'version' AS version FROM $schema.format f LIMIT 1");
  const version = tables.includes("format") ? Number((await send<{ version: string }>({ text: read }))[0]?.version) : 0;
  if (version > MIGRATIONS.length) {
    throw new RegError(
      "STORE_TOO_NEW",
      `The schema "${schema}" has format version ${version}, and this @reg/flow-postgres reads up to ` +
        `${MIGRATIONS.length}. Upgrade it. Nothing was changed.`,
    );
  }
  if (!(version > 0 && tables.length === TABLES.length)) {
    throw new RegError(
      "STORE_FAILED",
      `The schema "${schema}" holds no whole journal, but has tables with its names: ${tables.join(", ")}. ` +
        "Choose another with postgres(url, { schema }). Nothing was changed.",
    );
  }
  if (!mayUpgrade && version < MIGRATIONS.length) {
    throw new RegError(
      "STORE_TOO_OLD",
      `The schema "${schema}" has format version ${version}, and this @reg/flow-postgres needs ${MIGRATIONS.length}. ` +
        "To upgrade it for good, stop the older workers and start a new one without migrate: false. " +
        "Nothing was changed.",
    );
  }
  return version;
}
