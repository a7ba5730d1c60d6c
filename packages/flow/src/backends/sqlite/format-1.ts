/** Format version 1. A later change is a migration of its own; this text is never edited. */
export const FORMAT_1 = `
CREATE TABLE runs (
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
CREATE TABLE schedules (key TEXT PRIMARY KEY, fired_at INTEGER NOT NULL, last_run TEXT) WITHOUT ROWID;
`;
