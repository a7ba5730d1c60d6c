import { RegError } from "@reg/core";
import type { Append } from "../contract.js";
import { crc32, verify } from "./checksum.js";
import type { Connection } from "./connection.js";

// An entry's key is its run's number, then its position in 28 bits. With a key of two columns, SQLite would keep the
// entries in an index, and write half as many pages again for each commit.
const POSITIONS = 2 ** 28;
const APPEND_STEP =
  "INSERT OR IGNORE INTO journal SELECT (n << 28) | ?, ?, ? FROM runs WHERE id = ? AND +owner = ? AND fence = ?";

/** The SQL for journals. The caller supplies the transaction. */
export class JournalTable {
  readonly #sql: Connection;

  constructor(connection: Connection) {
    this.#sql = connection;
  }

  insert(run: number, from: number, entries: readonly string[]): void {
    if (from + entries.length > POSITIONS) {
      throw new RegError("STORE_FULL", `A run has filled its ${POSITIONS} entries in the journal ${this.#sql.name}.`);
    }
    let position = from;
    for (const entry of entries) {
      this.#sql.run("INSERT OR IGNORE INTO journal VALUES ((? << 28) | ?, ?, ?)", run, position++, crc32(entry), entry);
    }
  }

  /** The usual write is one entry and nothing else, which a single statement can fence and insert. False for any other. */
  appendStep({ id, fence, from, entries, consumed, state, release }: Append, owner: string): boolean {
    if (entries.length !== 1 || consumed.length > 0 || state || release || from >= POSITIONS) return false;
    const entry = entries[0] as string;
    return this.#sql.run(APPEND_STEP, from, crc32(entry), entry, id, owner, fence).changes === 1;
  }

  read(id: string, from: number, limit: number | undefined): string[] {
    if (from >= POSITIONS) return [];
    const rows = this.#sql.all<{ position: number; crc: number; entry: string }>(
      `SELECT key - (n << 28) AS position, crc, entry FROM runs CROSS JOIN journal
       WHERE id = ? AND key >= ((n << 28) | ?) AND key < ((n + 1) << 28) ORDER BY key LIMIT ?`,
      id,
      from,
      limit ?? -1,
    );
    return rows.map(({ position, crc, entry }, index) => {
      return verify(entry, position === from + index ? crc : -1, this.#sql, id, `entry ${from + index}`);
    });
  }

  delete(run: number): void {
    this.#sql.run("DELETE FROM journal WHERE key >= (? << 28) AND key < (? << 28)", run, run + 1);
  }
}
