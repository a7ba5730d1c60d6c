import { RegError } from "@reg/core";
import type { Connection } from "./connection.js";
import { BUSY_TIMEOUT, type Database } from "./driver.js";
import { FORMAT_1 } from "./format-1.js";
import { FORMAT_2 } from "./format-2.js";

/** "regf", in the file's header. */
const APPLICATION_ID = 0x72656766;

/** Each takes the file from the format version of its index to the next. One that has been released is never edited. */
const MIGRATIONS = [FORMAT_1, FORMAT_2];

/**
 * The file's format version, 0 when it is empty. A newer file or another program's is refused, and so is an older one
 * that may not be upgraded.
 */
export function checkVersion(connection: Connection, mayUpgrade: boolean): number {
  const number = (query: string): number => Object.values(connection.get<object>(query) ?? {})[0];
  const [id, version, tables] = connection.transaction(
    () =>
      [
        number("PRAGMA store.application_id"),
        number("PRAGMA store.user_version"),
        number("SELECT count(*) FROM store.sqlite_master"),
      ] as const,
    "read",
  );
  if (id !== APPLICATION_ID && (id !== 0 || tables > 0 || version > 0)) {
    throw new RegError(
      "STORE_FOREIGN",
      `${connection.name} is another program's database. Give reg a file of its own.`,
    );
  }
  if (version > MIGRATIONS.length) {
    throw new RegError(
      "STORE_TOO_NEW",
      `The journal ${connection.name} has format version ${version}, and this @reg/flow reads up to ` +
        `${MIGRATIONS.length}. Upgrade @reg/flow. The file was not changed.`,
    );
  }
  if (!mayUpgrade && version > 0 && version < MIGRATIONS.length) {
    throw new RegError(
      "STORE_TOO_OLD",
      `The journal ${connection.name} has format version ${version}, and this @reg/flow needs ${MIGRATIONS.length}. ` +
        "To upgrade it for good, stop the older workers and start a new one without migrate: false. " +
        "The file was not changed.",
    );
  }
  return version;
}

/**
 * Gives the version that the file had. A migration's statements do not name a schema, so they need a connection whose
 * main database is the file.
 */
export function migrate(connection: Connection, mayUpgrade: boolean, openDirectly: () => Database): number {
  const found = checkVersion(connection, mayUpgrade);
  if (found === MIGRATIONS.length) return found;
  connection.guarded("write", () => {
    const database = openDirectly();
    try {
      database.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT}; PRAGMA synchronous = FULL; BEGIN IMMEDIATE`);
      // Read again under the lock, which another process may have used first.
      setUp(database, checkVersion(connection, mayUpgrade));
      database.exec("COMMIT");
    } finally {
      database.close();
    }
  });
  return found;
}

/** Takes a database from that format version to the latest. */
export function setUp(database: Database, version: number): void {
  for (const migration of MIGRATIONS.slice(version)) database.exec(migration);
  database.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${MIGRATIONS.length}`);
}
