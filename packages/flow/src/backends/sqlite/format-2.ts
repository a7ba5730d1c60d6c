// Format version 2. Its journals must never be executed by code of format 1, which checks the version only when it
// opens the file. So the migration also shuts out such a process that is still up.

/**
 * Each statement of format 1 that creates, claims, sends to or prunes a run names `updated_at`. Those that renew a
 * lease or fire a schedule lack a column. Its appends are fenced, and it can still see that it has lost its runs.
 */
const SHUT_OUT_FORMAT_1 = `
ALTER TABLE runs RENAME COLUMN updated_at TO changed_at;
UPDATE runs SET owner = NULL, crashed = 1, wake_at = 0, state = iif(state = 'running', 'pending', state)
WHERE owner IS NOT NULL;

ALTER TABLE workers RENAME COLUMN expires_at TO lease;
ALTER TABLE workers ADD COLUMN longest_block INTEGER NOT NULL DEFAULT 0;
ALTER TABLE workers ADD COLUMN workflows TEXT NOT NULL DEFAULT '[]';
ALTER TABLE workers ADD COLUMN schedules TEXT NOT NULL DEFAULT '[]';

ALTER TABLE schedules RENAME TO old_schedules;
CREATE TABLE schedules (
  key TEXT PRIMARY KEY, fired_at INTEGER NOT NULL, last_run TEXT, workflow TEXT, dropped INTEGER NOT NULL
) WITHOUT ROWID;
INSERT INTO schedules SELECT key, fired_at, last_run, iif(json_valid(key), key ->> 0, NULL), 0 FROM old_schedules;
DROP TABLE old_schedules;
`;

const TABLES = `
ALTER TABLE runs ADD COLUMN awaited INTEGER NOT NULL DEFAULT 0;
DROP INDEX runs_due;
CREATE INDEX runs_due ON runs (workflow, wake_at) WHERE wake_at IS NOT NULL AND state <> 'cancelling';
CREATE INDEX runs_due_cancelling ON runs (workflow, wake_at) WHERE wake_at IS NOT NULL AND state = 'cancelling';

CREATE TABLE awaits (waiter INTEGER NOT NULL, run INTEGER NOT NULL, PRIMARY KEY (waiter, run)) WITHOUT ROWID;
CREATE INDEX awaits_by_run ON awaits (run);

-- AUTOINCREMENT, since a reader goes on from the last number that it saw.
CREATE TABLE notices (n INTEGER PRIMARY KEY AUTOINCREMENT, owner TEXT NOT NULL, id TEXT NOT NULL);

CREATE TABLE lineage (run INTEGER PRIMARY KEY, line INTEGER NOT NULL, parent TEXT, parent_line INTEGER) WITHOUT ROWID;
CREATE INDEX lineage_by_line ON lineage (line);
CREATE INDEX lineage_by_parent ON lineage (parent) WHERE parent IS NOT NULL;
CREATE INDEX lineage_by_parent_line ON lineage (parent_line) WHERE parent_line IS NOT NULL;
`;

/** A header's `seed` is the uid of its line's first run. One that is not JSON is passed over. */
const FILL_LINEAGE = `
CREATE TEMP TABLE links (n INTEGER PRIMARY KEY, seed TEXT, parent TEXT, retry_of TEXT);
INSERT INTO links SELECT n, entry ->> 'seed', entry ->> 'parent', entry ->> 'retryOf'
FROM runs CROSS JOIN journal ON key = n << 28
WHERE iif(json_valid(entry), coalesce(entry ->> 'parent', entry ->> 'retryOf'), NULL) IS NOT NULL;
CREATE INDEX links_by_seed ON links (seed);
CREATE INDEX links_by_retry_of ON links (retry_of);

CREATE TEMP TABLE lines (seed TEXT PRIMARY KEY, line INTEGER);
INSERT INTO lines SELECT seed, min(n) FROM (
  SELECT seed, n FROM links UNION ALL SELECT uid, n FROM runs WHERE uid IN (SELECT seed FROM links)
) GROUP BY seed;
INSERT INTO lineage SELECT n, coalesce(line, n), parent, NULL FROM links LEFT JOIN lines USING (seed);

-- A run that is younger than the child has only reused the parent's id. A pruned parent is known by its retry.
UPDATE lineage AS child SET parent_line = coalesce(
  (SELECT coalesce(line, n) FROM runs LEFT JOIN lineage ON run = n WHERE id = child.parent AND n < child.run),
  (SELECT line FROM links JOIN lineage ON run = n WHERE retry_of = child.parent)
) WHERE parent IS NOT NULL;
UPDATE lineage AS child SET parent_line = (SELECT max(+parent_line) FROM lineage WHERE line = child.line)
WHERE parent_line IS NULL AND parent IS NOT NULL;
DROP TABLE links;
DROP TABLE lines;
`;

export const FORMAT_2: string = SHUT_OUT_FORMAT_1 + TABLES + FILL_LINEAGE;
