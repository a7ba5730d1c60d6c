import type { Connection } from "./connection.js";
import { JournalTable } from "./journal-table.js";
import { needsChildren } from "./lineage.js";
import { FINAL } from "./states.js";

const BATCH = 500;

// Each page begins after the last, so a run that is kept is looked at once.
const WITHOUT_PARENT = `SELECT n, NULL AS parentLine FROM runs WHERE state = ? AND n > ? AND changed_at <= ?
  AND NOT EXISTS (SELECT 1 FROM lineage WHERE run = n AND parent_line IS NOT NULL) ORDER BY n LIMIT ${BATCH}`;
const CHILDREN = `SELECT n, parent_line AS parentLine FROM lineage CROSS JOIN runs ON n = run
  WHERE parent_line IS NOT NULL AND (parent_line, run) > (?, ?) AND state IN ${FINAL} AND changed_at <= ?
  ORDER BY parent_line, run LIMIT ${BATCH}`;

interface OldRun {
  n: number;
  parentLine: number | null;
}

/**
 * Deletes the runs that have no parent, and then the children in the order of their parents' lines. A line begins
 * after its parent's did, so every run's fate is decided before that of its children, and one pass takes a whole family.
 */
export async function prune(sql: Connection, time: number): Promise<number> {
  let count = 0;
  for (const state of ["completed", "failed", "cancelled"]) {
    count += await prunePages(sql, (last) => sql.all(WITHOUT_PARENT, state, last?.n ?? 0, time));
  }
  return count + (await prunePages(sql, (last) => sql.all(CHILDREN, last?.parentLine ?? 0, last?.n ?? 0, time)));
}

async function prunePages(sql: Connection, pageAfter: (last: OldRun | undefined) => OldRun[]): Promise<number> {
  const journal = new JournalTable(sql);
  const deleteUnneeded = (page: OldRun[]): { page: OldRun[]; deleted: number } => {
    let deleted = 0;
    for (const { n, parentLine } of page) {
      if (parentLine !== null && needsChildren(sql, parentLine)) continue;
      journal.delete(n);
      sql.run("DELETE FROM lineage WHERE run = ?", n);
      deleted += sql.run("DELETE FROM runs WHERE n = ?", n).changes;
    }
    return { page, deleted };
  };
  let last: OldRun | undefined;
  for (let count = 0; ; await new Promise(setImmediate)) {
    const { page, deleted } = await sql.patiently(() => sql.transaction(() => deleteUnneeded(pageAfter(last))));
    count += deleted;
    if (page.length < BATCH) return count;
    last = page.at(-1);
  }
}
