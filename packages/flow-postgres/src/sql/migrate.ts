import { RegError } from "@reg/core";
import type pg from "pg";
import { type Database, isConflict } from "./database.js";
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

/** With nothing to do it only reads, and so needs no privilege to create anything. */
export function migrate(database: Database, mayUpgrade: boolean): Promise<void> {
  return database.withClient(async (client) => {
    if ((await checkVersion(client, database, mayUpgrade)) === MIGRATIONS.length) return;
    // Outside the transactions, whose snapshots must not be older than the lock at any level of isolation.
    await client.query(`SELECT pg_advisory_lock(${LOCK})`, [database.schema]);
    // Read again, since another worker may have had the lock first.
    const version = await checkVersion(client, database, mayUpgrade);
    if (version < MIGRATIONS.length) await upgrade(client, database, version);
    await client.query(`SELECT pg_advisory_unlock(${LOCK})`, [database.schema]);
  });
}

async function upgrade(client: pg.PoolClient, database: Database, version: number): Promise<void> {
  const { schema } = database;
  const [{ encoding }] = (await client.query("SELECT current_setting('server_encoding') AS encoding")).rows;
  if (encoding !== "UTF8") {
    throw new RegError("STORE_FAILED", `The database's encoding is ${encoding}, which cannot hold all text. Use UTF8.`);
  }
  const { runMigrations } = await import("bullmq");
  await runMigrations(client, `${schema}_queue`);
  const create = "CREATE SCHEMA IF NOT EXISTS $schema; CREATE TABLE $schema.format AS SELECT 0 AS version;";
  const steps = [version === 0 ? create : "", ...MIGRATIONS.slice(version)].join("");
  // One message is one transaction, which a process that stalls cannot hold open.
  const sql = database.qualify(`${steps} UPDATE $schema.format SET version = ${MIGRATIONS.length}`);
  for (let tries = 1; ; tries++) {
    try {
      return void (await client.query(sql));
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
async function checkVersion(client: pg.PoolClient, database: Database, mayUpgrade: boolean): Promise<number> {
  const { schema } = database;
  const existing =
    "SELECT tablename::text AS name FROM pg_tables WHERE schemaname = $1 AND tablename = ANY ($2) ORDER BY 1";
  const tables: string[] = (await client.query(existing, [schema, TABLES])).rows.map(({ name }) => name);
  if (tables.length === 0) return 0;
  const read = database.qualify("SELECT to_jsonb(f)->>'version' AS version FROM $schema.format f LIMIT 1");
  const version = tables.includes("format") ? Number((await client.query(read)).rows[0]?.version) : 0;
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
