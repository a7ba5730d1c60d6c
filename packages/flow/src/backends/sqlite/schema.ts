import { RegError } from "@reg/core";
import type { Connection } from "./connection.js";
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
  const { id, version, tables } = connection.get(
    `SELECT application_id AS id, user_version AS version, (SELECT count(*) FROM sqlite_master) AS tables
     FROM pragma_application_id, pragma_user_version`,
  ) as { id: number; version: number; tables: number };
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

export function migrate(connection: Connection, mayUpgrade: boolean): void {
  if (checkVersion(connection, mayUpgrade) === MIGRATIONS.length) return;
  connection.transaction(() => {
    // Read again under the lock, which another process may have used first.
    for (const migration of MIGRATIONS.slice(checkVersion(connection, mayUpgrade))) connection.exec(migration);
    connection.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${MIGRATIONS.length}`);
  });
}
