import type { Store, StoreContext } from "../contract.js";
import { Connection, explain } from "./connection.js";
import { loadDriver } from "./driver.js";
import { Presence } from "./presence.js";
import { checkVersion, migrate } from "./schema.js";
import { type Site, SqliteStore } from "./store.js";

/** Short, because SQLite waits with the event loop blocked. `Connection.patiently` does the long waiting. */
const BUSY_TIMEOUT = 20;

/** Syncing a WAL that is being reused is quicker than syncing one that still grows. */
const CHECKPOINT_PAGES = 250;

const neighbourhoods = new Map<string, Set<SqliteStore>>();

export async function openFile(path: string, synchronous: string, context: StoreContext): Promise<Store> {
  const fs = process.getBuiltinModule("node:fs");
  const Database = await loadDriver();
  const mayUpgrade = context.migrate !== false;
  let connection: Connection | undefined;
  try {
    fs.mkdirSync(process.getBuiltinModule("node:path").dirname(path), { recursive: true });
    const sql = new Connection(new Database(path), path);
    connection = sql;
    await sql.patiently(() => {
      sql.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT}`);
      // Before the change of journal mode, which writes to the file.
      checkVersion(sql, mayUpgrade);
      sql.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = ${synchronous}`);
      sql.exec(`PRAGMA wal_autocheckpoint = ${CHECKPOINT_PAGES}`);
      migrate(sql, mayUpgrade);
    });
    const realPath = fs.realpathSync(path);
    const neighbours = neighbourhoods.get(realPath) ?? new Set();
    neighbourhoods.set(realPath, neighbours);
    const leave = (): void => {
      if (neighbours.size === 0 && neighbourhoods.get(realPath) === neighbours) neighbourhoods.delete(realPath);
      foldInWal(sql);
      sql.close();
    };
    return new SqliteStore({ connection: sql, neighbours, presence: new Presence(Database, realPath), leave }, context);
  } catch (error) {
    connection?.close();
    throw explain(error, path);
  }
}

/**
 * Leaves the file whole, so that a copy of it has every commit. SQLite would do that on closing, but the prebuilt
 * driver cannot free its statements, and so closes for real only when they are collected.
 */
function foldInWal(sql: Connection): void {
  for (const pragma of ["busy_timeout = 0", "wal_checkpoint(TRUNCATE)", "journal_mode = DELETE"]) {
    try {
      sql.exec(`PRAGMA ${pragma}`);
    } catch {
      // Another process has the file open, or the disk is full. The WAL is as safe a place.
    }
  }
}

/** A database in memory, and a function that opens stores on it. It lasts as long as that function does. */
export async function createInMemory(): Promise<(context: StoreContext) => Store> {
  const Database = await loadDriver();
  const connection = new Connection(new Database(":memory:"), "in memory");
  migrate(connection, true);
  const site: Site = { connection, neighbours: new Set(), presence: undefined, leave() {} };
  return (context) => new SqliteStore(site, context);
}
