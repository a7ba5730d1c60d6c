import { RegError } from "@reg/core";
import type { Connection } from "./connection.js";

/** "regf", in the file's header. */
const APPLICATION_ID = 0x72656766;

/** Each takes the file from the format version of its index to the next. Add to the list; never edit it. */
const MIGRATIONS = [
  `CREATE TABLE runs (
     n INTEGER PRIMARY KEY,
     id TEXT NOT NULL UNIQUE,
     uid TEXT NOT NULL,
     workflow TEXT NOT NULL,
     state TEXT NOT NULL,
     created_at INTEGER NOT NULL,
     updated_at INTEGER NOT NULL,
     wake_at INTEGER,
     owner TEXT,
     fence INTEGER NOT NULL DEFAULT 0,
     crashed INTEGER NOT NULL DEFAULT 0,
     mail INTEGER NOT NULL DEFAULT 0,
     outcome_crc INTEGER,
     outcome TEXT
   );
   CREATE INDEX runs_due ON runs (workflow, wake_at) WHERE wake_at IS NOT NULL;
   CREATE INDEX runs_owned ON runs (owner) WHERE owner IS NOT NULL;
   CREATE INDEX runs_by_state ON runs (state);
   CREATE INDEX runs_by_workflow ON runs (workflow);
   CREATE TABLE journal (key INTEGER PRIMARY KEY, crc INTEGER NOT NULL, entry TEXT NOT NULL);
   CREATE TABLE inbox (
     run INTEGER NOT NULL, number INTEGER NOT NULL, at INTEGER NOT NULL, crc INTEGER NOT NULL, body TEXT NOT NULL,
     PRIMARY KEY (run, number)
   ) WITHOUT ROWID;
   CREATE TABLE workers (id TEXT PRIMARY KEY, expires_at INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE schedules (key TEXT PRIMARY KEY, fired_at INTEGER NOT NULL, last_run TEXT) WITHOUT ROWID;`,
];

/** The file's format version, 0 when it is empty. A newer file, or another program's, is refused. */
export function checkVersion(connection: Connection): number {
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
  return version;
}

export function migrate(connection: Connection): void {
  if (checkVersion(connection) === MIGRATIONS.length) return;
  connection.transaction(() => {
    // Read again under the lock, which another process may have used first.
    for (const migration of MIGRATIONS.slice(checkVersion(connection))) connection.exec(migration);
    connection.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${MIGRATIONS.length}`);
  });
}
