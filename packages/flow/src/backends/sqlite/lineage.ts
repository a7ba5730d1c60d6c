import type { Create } from "../contract.js";
import type { Connection } from "./connection.js";

// A run and its retries form a line, which is known by the number of its first run. Only children and retries have a
// row in `lineage`, so that other runs cost nothing.

interface Lineage {
  line: number;
  parentLine: number | null;
}

export function recordLineage(sql: Connection, run: number, { parent, retryOf }: Create): void {
  const query = `SELECT coalesce(line, n) AS line, parent_line AS parentLine FROM runs LEFT JOIN lineage ON run = n
    WHERE id = ?`;
  const lineageOf = (id: string | undefined): Lineage | undefined => (id === undefined ? id : sql.get(query, id));
  const failed = lineageOf(retryOf);
  // The failed run knows best: its parent may have been pruned, while a retry of that parent goes on.
  const parentLine = failed?.parentLine ?? lineageOf(parent)?.line ?? null;
  sql.run("INSERT INTO lineage VALUES (?, ?, ?, ?)", run, failed?.line ?? run, parent ?? null, parentLine);
}

/** Whether a run of the line is unfinished, or is failed and so may be retried. */
export function needsChildren(sql: Connection, line: number): boolean {
  const open = "state NOT IN ('completed', 'cancelled')";
  const query = `SELECT 1 FROM runs WHERE n = ? AND ${open}
    UNION ALL SELECT 1 FROM lineage CROSS JOIN runs ON n = run WHERE line = ? AND ${open} LIMIT 1`;
  return sql.get(query, line, line) !== undefined;
}
