import { messageOf, warnOnce } from "../../errors.js";
import type { Database, Driver } from "./driver.js";
import { type Executor, SqliteProcess } from "./sqlite-process.js";

// POSIX drops all of a process's locks on a file when any code in that process closes the file, as a task does that
// copies or hashes the folder. And a second SQLite library in the process does not see those locks at all. So the locks
// that must last are held by the keeper: one child process for all of this thread's stores, which runs nothing else.

const LONGEST_PAUSE = 5_000;
/** A keeper that has been stopped must not hang its parent. */
const PATIENCE = 30_000;

const kept = new Set<KeptLock>();
let keeper: SqliteProcess | undefined;
let handles = 0;
let releasing = 0;

/** A connection whose lock lasts until it is released or this process ends. */
export class KeptLock {
  readonly #handle = ++handles;
  readonly #driver: Driver;
  readonly #path: string;
  readonly #sql: string;
  #executor: Executor | undefined;
  #held = false;

  /** `sql` takes the lock. */
  constructor(driver: Driver, path: string, sql: string) {
    this.#driver = driver;
    this.#path = path;
    this.#sql = sql;
  }

  /** It must be released even if this fails. */
  async take(): Promise<void> {
    kept.add(this);
    try {
      // Windows ties a lock to its handle, and needs no keeper.
      this.#executor ??= process.platform === "win32" ? inThisProcess(this.#driver) : KeptLock.#keeper();
      await this.exec(this.#sql);
    } catch (error) {
      const executor = this.#executor;
      if (executor && (!(executor instanceof SqliteProcess) || executor.alive)) throw error;
      warnOfNoKeeper(error);
      this.#executor = inThisProcess(this.#driver);
      await this.exec(this.#sql);
    }
    this.#held = true;
  }

  async exec(sql: string): Promise<void> {
    await this.#executor?.exec(this.#handle, this.#path, sql);
  }

  async release(): Promise<void> {
    if (!kept.delete(this)) return;
    // A keeper that has died holds nothing.
    releasing++;
    await this.#executor?.close(this.#handle).catch(() => {});
    if (--releasing > 0 || kept.size > 0) return;
    const idle = keeper;
    keeper = undefined;
    await idle?.end();
  }

  static #keeper(): SqliteProcess {
    if (keeper?.alive) return keeper;
    const started = new SqliteProcess(PATIENCE);
    keeper = started;
    started.ended.then(() => {
      for (const lock of kept) if (lock.#held && lock.#executor === started) lock.#restore();
    });
    return started;
  }

  /** Someone has killed the keeper. Until there is a new one, this process's own locks must do. */
  async #restore(): Promise<void> {
    this.#executor = undefined;
    for (let pause = 10; kept.has(this); pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      // Opening a file that has been deleted would create it.
      if (!process.getBuiltinModule("node:fs").existsSync(this.#path)) return;
      try {
        const executor = KeptLock.#keeper();
        await executor.exec(this.#handle, this.#path, this.#sql);
        if (kept.has(this)) this.#executor = executor;
        else await executor.close(this.#handle);
        return;
      } catch {
        await new Promise((resolve) => setTimeout(resolve, pause).unref());
      }
    }
  }
}

export function inThisProcess(driver: Driver): Executor {
  const databases = new Map<number, Database>();
  return {
    async exec(handle, path, sql) {
      const database = databases.get(handle) ?? new driver(path);
      databases.set(handle, database);
      database.exec(sql);
    },
    async close(handle) {
      databases.get(handle)?.close();
      databases.delete(handle);
    },
  };
}

function warnOfNoKeeper(cause: unknown): void {
  warnOnce(
    "REG_NO_KEEPER",
    "",
    () =>
      `reg could not start the process that keeps its SQLite locks (${messageOf(cause)}). No code in this process may ` +
      "open the journal or the files beside it, or the engine may have to stop with STORE_FAILED.",
  );
}
