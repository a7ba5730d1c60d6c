import { RegError } from "@reg/core";
import type pg from "pg";
import { type Database, ignore } from "./database.js";
import { FORMAT_1 } from "./format-1.js";

/**
 * Each takes the schema from the format version of its index to the next. BullMQ's own migrations run with them, so a
 * new version of BullMQ needs an entry here, even an empty one.
 */
const MIGRATIONS = [FORMAT_1];

/** With nothing to do it only reads, and so needs no privilege to create anything. */
export async function migrate(database: Database): Promise<void> {
  const client = await database.pool.connect().catch((error) => Promise.reject(database.explain(error)));
  client.on("error", ignore);
  let broken = false;
  try {
    if ((await checkVersion(client, database)) < MIGRATIONS.length) await upgrade(client, database);
  } catch (error) {
    broken = true;
    throw database.explain(error);
  } finally {
    if (!broken) client.off("error", ignore);
    // Ending a broken one also rolls back.
    client.release(broken);
  }
}

async function upgrade(client: pg.PoolClient, database: Database): Promise<void> {
  const { schema } = database;
  const [{ encoding }] = (await client.query("SELECT current_setting('server_encoding') AS encoding")).rows;
  if (encoding !== "UTF8") {
    throw new RegError("STORE_FAILED", `The database's encoding is ${encoding}, which cannot hold all text. Use UTF8.`);
  }
  const { runMigrations } = await import("bullmq");
  await runMigrations(client, `${schema}_queue`);
  await client.query("BEGIN ISOLATION LEVEL READ COMMITTED");
  await client.query("SELECT pg_advisory_xact_lock(hashtext('reg.flow'), hashtext($1))", [schema]);
  // Read again under the lock, which another worker may have used first.
  const version = await checkVersion(client, database);
  if (version === 0) {
    const sql = "CREATE SCHEMA IF NOT EXISTS $schema; CREATE TABLE $schema.format AS SELECT 0 AS version";
    await client.query(database.qualify(sql));
  }
  for (const migration of MIGRATIONS.slice(version)) await client.query(database.qualify(migration));
  await client.query(database.qualify(`UPDATE $schema.format SET version = ${MIGRATIONS.length}; COMMIT`));
}

/** 0 when there is nothing yet. A newer format is refused. */
async function checkVersion(client: pg.PoolClient, database: Database): Promise<number> {
  const { schema } = database;
  const exists = "SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = 'format'";
  if ((await client.query(exists, [schema])).rowCount === 0) return 0;
  const version = Number((await client.query(database.qualify("SELECT version FROM $schema.format"))).rows[0]?.version);
  if (version <= MIGRATIONS.length) return version;
  throw new RegError(
    "STORE_TOO_NEW",
    `The schema "${schema}" has format version ${version}, and this @reg/flow-postgres reads up to ` +
      `${MIGRATIONS.length}. Upgrade it. Nothing was changed.`,
  );
}
