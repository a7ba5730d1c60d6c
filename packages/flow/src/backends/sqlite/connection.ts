import { RegError } from "@reg/core";
import { messageOf } from "../../errors.js";
import { BUSY, type Database, type Parameter, resultCode, type Statement } from "./driver.js";

/** How long another process may hold the write lock before it is reported. */
const PATIENCE = 5_000;

const DAMAGED = ["STORE_DAMAGED", "is damaged, or is not a database. Restore it from a backup, or name another file."];
const FAULTS: Record<number, string[]> = {
  [BUSY]: ["STORE_LOCKED", `has been locked by another process for over ${PATIENCE / 1000} s.`],
  8: ["STORE_FAILED", "is read-only. Its folder must be writable too."],
  10: ["STORE_FAILED", "could not be read or written. The disk may be full or failing."],
  11: DAMAGED,
  13: ["STORE_FULL", "cannot grow, because the disk is full."],
  14: ["STORE_FAILED", "cannot be opened. Check that it is a file, in a folder that can be written."],
  26: DAMAGED,
};

/** A database with cached statements, transactions, and errors that name the cause. */
export class Connection {
  /** The file's path, for messages. */
  readonly name: string;
  readonly #database: Database;
  readonly #statements = new Map<string, Statement>();

  constructor(database: Database, name: string) {
    this.#database = database;
    this.name = name;
  }

  exec(sql: string): void {
    this.#database.exec(sql);
  }

  run(sql: string, ...parameters: Parameter[]): { changes: number; lastInsertRowid: number } {
    return this.#statement(sql).run(...parameters);
  }

  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.#statement(sql).get(...parameters) as Row | undefined;
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.#statement(sql).all(...parameters) as Row[];
  }

  transaction<T>(work: () => T, begin: "BEGIN IMMEDIATE" | "BEGIN" = "BEGIN IMMEDIATE"): T {
    this.run(begin);
    try {
      const result = work();
      this.run("COMMIT");
      return result;
    } catch (error) {
      try {
        this.run("ROLLBACK");
      } catch {
        // After some errors SQLite has rolled back already.
      }
      throw error;
    }
  }

  /** Does `work`, again while the file is locked. The waiting is done here, so that the event loop goes on. */
  async patiently<T>(work: () => T): Promise<T> {
    let since: number | undefined;
    for (;;) {
      try {
        return work();
      } catch (error) {
        since ??= performance.now();
        if (resultCode(error) !== BUSY || performance.now() - since > PATIENCE) throw explain(error, this.name);
      }
      await new Promise((resolve) => setTimeout(resolve, 1 + Math.random() * 10));
    }
  }

  close(): void {
    this.#statements.clear();
    this.#database.close();
  }

  #statement(sql: string): Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#database.prepare(sql);
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}

export function explain(error: unknown, name: string): RegError {
  if (error instanceof RegError) return error;
  const [code = "STORE_FAILED", what = "could not be used."] = FAULTS[resultCode(error) ?? 0] ?? [];
  return new RegError(code, `The journal ${name} ${what} (${messageOf(error)})`, { cause: error });
}
