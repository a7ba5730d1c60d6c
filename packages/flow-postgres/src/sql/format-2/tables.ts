/**
 * Code of format 1 must never execute the journals of format 2, and checks the version only when it opens a store. So
 * the functions that it calls go, and their names must not come back. Its prune and its sweep name a column that is
 * gone, and its leases and schedules lack one that is required. It can still see that it has lost its runs.
 */
export const SHUT_OUT_FORMAT_1 = `
LOCK TABLE $schema.schedules, $schema.runs, $schema.workers;
DROP FUNCTION $schema.write, $schema.create_run, $schema.append, $schema.append_step, $schema.claim, $schema.send,
  $schema.hand_back, $schema.make_due;

ALTER TABLE $schema.runs RENAME updated_at TO changed_at;
ALTER TABLE $schema.runs DROP ticket, DROP sweep_at;
UPDATE $schema.runs SET owner = NULL, crashed = true, wake_at = 0,
  state = CASE state WHEN 'running' THEN 'pending' ELSE state END
WHERE owner IS NOT NULL;
-- Each job stood for a wake_at or a schedule's next tick, and workers find those in the journal.
DELETE FROM $queue.job;

DELETE FROM $schema.workers;
ALTER TABLE $schema.workers ADD workflows text[] NOT NULL, ADD schedules text[] NOT NULL;
ALTER TABLE $schema.schedules ADD workflow text, ADD dropped boolean NOT NULL DEFAULT false;
ALTER TABLE $schema.schedules ALTER dropped DROP DEFAULT;
`;

/**
 * Under a publication, a table without a key cannot be updated. This comes last, since it keeps engines that start
 * from reading the version.
 */
export const KEY_FOR_FORMAT = "ALTER TABLE $schema.format ADD PRIMARY KEY (version);";

export const TABLES = `
CREATE INDEX runs_due ON $schema.runs (workflow, (state = 'cancelling'), wake_at, n) WHERE wake_at IS NOT NULL;
-- With crashed: the owner was alive, and blocked for too long.
ALTER TABLE $schema.runs ADD stalled boolean NOT NULL DEFAULT false;
ALTER TABLE $schema.workers
  -- Since when it has renewed its lease without a gap, and whether that is since a gap or since its start.
  ADD steady_since timestamptz NOT NULL, ADD interrupted boolean NOT NULL,
  -- Its event loop has been blocked for too long, and the lease is no longer renewed.
  ADD stalled boolean NOT NULL;

-- Some run has awaited this one. The flag spares every other run a look at awaits when it ends.
ALTER TABLE $schema.runs ADD awaited boolean NOT NULL DEFAULT false;
CREATE TABLE $schema.awaits (waiter bigint, run bigint, PRIMARY KEY (waiter, run));
CREATE INDEX awaits_by_run ON $schema.awaits (run);
CREATE TABLE $schema.await_checks (
  n bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  waiter bigint NOT NULL,
  -- The wait has just begun, so its runs have yet to be flagged.
  fresh boolean NOT NULL
);

CREATE TABLE $schema.lineage (run bigint PRIMARY KEY, line bigint NOT NULL, parent text COLLATE "C", parent_line bigint);
CREATE INDEX lineage_by_line ON $schema.lineage (line);
CREATE INDEX lineage_by_parent ON $schema.lineage (parent, run) WHERE parent IS NOT NULL;
CREATE INDEX lineage_by_parent_line ON $schema.lineage (parent_line, run) WHERE parent_line IS NOT NULL;
`;
