import { RegError } from "@reg/core";
import { messageOf } from "../../errors.js";
import { BUSY, type Database, FULL, type Parameter, READ_ONLY, resultCode, type Statement } from "./driver.js";

/** How long another process may hold the write lock before it is reported. */
const PATIENCE = 5_000;

const DAMAGED = ["STORE_DAMAGED", "is damaged, or is not a database. Restore it from a backup, or name another file."];
const FAULTS: Record<number, string[]> = {
  [BUSY]: ["STORE_LOCKED", `has been locked by another process for over ${PATIENCE / 1000} s.`],
  [READ_ONLY]: ["STORE_FAILED", "is read-only. Its folder must be writable too."],
  10: ["STORE_FAILED", "could not be read or written. The disk may be full or failing."],
  11: DAMAGED,
  [FULL]: ["STORE_FULL", "cannot grow, because the disk is full."],
  14: ["STORE_FAILED", "cannot be opened. Check that it is a file, in a folder that can be written."],
  26: DAMAGED,
};

/** Surrounds each use of the database. */
export interface Guard {
  /** It may do the work twice. */
  read<T>(work: () => T): T;
  /** For a transaction that writes. */
  write<T>(work: () => T): T;
  /** For a statement that writes, outside any transaction. */
  statement<T>(work: () => T): T;
}

/** A database with cached statements, transactions, and errors that name the cause. */
export class Connection {
  /** The file's path, for messages. */
  readonly name: string;
  guard: Guard | undefined;
  readonly #database: Database;
  readonly #statements = new Map<string, Statement>();
  #inGuard = false;

  constructor(database: Database, name: string) {
    this.#database = database;
    this.name = name;
  }

  exec(sql: string): void {
    this.#database.exec(sql);
  }

  run(sql: string, ...parameters: Parameter[]): { changes: number; lastInsertRowid: number } {
    return this.guarded("statement", () => this.#statement(sql).run(...parameters));
  }

  get<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.guarded("read", () => this.#statement(sql).get(...parameters) as Row | undefined);
  }

  all<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.guarded("read", () => this.#statement(sql).all(...parameters) as Row[]);
  }

  transaction<T>(work: () => T, kind: "read" | "write" = "write"): T {
    return this.guarded(kind, () => {
      this.#statement(kind === "write" ? "BEGIN IMMEDIATE" : "BEGIN").run();
      try {
        const result = work();
        this.#statement("COMMIT").run();
        return result;
      } catch (error) {
        try {
          this.#statement("ROLLBACK").run();
        } catch {
          // After some errors SQLite has rolled back already.
        }
        throw error;
      }
    });
  }

  guarded<T>(kind: keyof Guard, work: () => T): T {
    if (!this.guard || this.#inGuard) return work();
    this.#inGuard = true;
    try {
      return this.guard[kind](work);
    } finally {
      this.#inGuard = false;
    }
  }

  /** Does `work`, again while the file is locked. */
  patiently<T>(work: () => T): Promise<T> {
    return patiently(this.name, work);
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

/** Does `work`, again while the file `name` is locked. The waiting is done here, so that the event loop goes on. */
export async function patiently<T>(name: string, work: () => T | Promise<T>): Promise<T> {
  let since: number | undefined;
  for (;;) {
    try {
      const result = work();
      return result instanceof Promise ? await result : result;
    } catch (error) {
      since ??= performance.now();
      if (resultCode(error) !== BUSY || performance.now() - since > PATIENCE) throw explain(error, name);
    }
    await new Promise((resolve) => setTimeout(resolve, 1 + Math.random() * 10));
  }
}

export function explain(error: unknown, name: string): RegError {
  if (error instanceof RegError) return error;
  const [code = "STORE_FAILED", what = "could not be used."] = FAULTS[resultCode(error) ?? 0] ?? [];
  return new RegError(code, `The journal ${name} ${what} (${messageOf(error)})`, { cause: error });
}
