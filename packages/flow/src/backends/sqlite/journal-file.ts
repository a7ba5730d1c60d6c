import { RegError } from "@reg/core";
import { messageOf } from "../../errors.js";
import { Connection, patiently } from "./connection.js";
import { BUSY_TIMEOUT, type Database, type Driver } from "./driver.js";
import { KeptLock } from "./keeper.js";
import { Roster, rosterFile } from "./roster.js";
import { checkVersion, migrate } from "./schema.js";
import { Seat, seatFile } from "./seat.js";
import { SharedFile } from "./shared-file.js";
import { identityOf } from "./side-files.js";

const fs = process.getBuiltinModule("node:fs");

/** Syncing a WAL that is being reused is quicker than syncing one that still grows. */
const CHECKPOINT_PAGES = 250;

/**
 * SQLite syncs while it holds the write lock, and the prebuilt driver uses fsync where fdatasync would do. But on macOS
 * Node's sync is much the slower, and under `--permission` it has none.
 */
const SYNCS_ITSELF = process.platform === "linux" && !("permission" in process);

/** A connection that has read a file in WAL mode keeps anyone from deleting the WAL or resetting its index. */
const HOLD = `PRAGMA busy_timeout = ${BUSY_TIMEOUT}; SELECT count(*) FROM sqlite_master`;
const HOLD_ALONE = "PRAGMA busy_timeout = 0; PRAGMA locking_mode = EXCLUSIVE; BEGIN IMMEDIATE; ROLLBACK";

/** Those that are open in this thread, and those that are lost and so can never be closed. */
const files = new Set<JournalFile>();

/** One store's hold on a journal on disk, from opening to closing. */
export class JournalFile {
  readonly path: string;
  readonly connection: Connection;
  readonly #driver: Driver;
  readonly #database: Database;
  readonly #hold: KeptLock;
  #identity: string | undefined;
  #seat: Seat | undefined;
  #roster: Roster | undefined;
  #shared: SharedFile | undefined;
  #realPath: string;

  constructor(driver: Driver, path: string) {
    this.path = this.#realPath = path;
    this.#driver = driver;
    // The file is attached to an empty database, since detaching closes it at once. The prebuilt driver cannot free its
    // statements, so a connection of the file's own would close when they are collected, and might delete a WAL then.
    this.#database = new driver(":memory:");
    this.connection = new Connection(this.#database, path);
    this.#hold = new KeptLock(driver, path, HOLD);
  }

  /** With its links followed, as SQLite does to name the files beside it. */
  get realPath(): string {
    return this.#realPath;
  }

  get roster(): Roster {
    if (!this.#roster) throw readOnly(this.path);
    return this.#roster;
  }

  get shared(): SharedFile {
    return this.#shared as SharedFile;
  }

  /** It must be closed even if this fails. */
  async open(synchronous: string, mayUpgrade: boolean): Promise<void> {
    const { path, connection: sql } = this;
    const syncsItself = synchronous === "full" && SYNCS_ITSELF;
    const writable = createOrTest(path);
    this.#realPath = fs.realpathSync(path);
    // It would leave a WAL of its own there, which the journal's owner could not write.
    if (!writable && !fs.existsSync(`${this.#realPath}-wal`)) throw readOnly(path);
    await patiently(path, () => this.#hold.take());
    this.#identity = identityOf(path);
    // SQLite would share the old index of the WAL with this connection.
    for (const other of files) if (other.#identity === this.#identity) other.shared.check();
    sql.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT}`);
    await sql.patiently(() => sql.run("ATTACH ? AS store", path));
    await sql.patiently(() => {
      // Before the change of journal mode, which writes to the file.
      checkVersion(sql, mayUpgrade);
      if (sql.get<{ journal_mode: string }>("PRAGMA store.journal_mode = WAL")?.journal_mode !== "wal")
        throw noWal(path);
      sql.exec(`PRAGMA store.synchronous = ${syncsItself ? "normal" : synchronous}`);
      sql.exec(`PRAGMA wal_autocheckpoint = ${CHECKPOINT_PAGES}`);
    });
    // Again, for a file that has only now got its WAL.
    await patiently(path, () => this.#hold.take());
    if (writable) {
      this.#seat = await Seat.take(this.#driver, this.#realPath);
      this.#roster = new Roster(this.#realPath, this.#seat);
    }
    const dataVersion = this.#database.prepare("PRAGMA store.data_version");
    this.#shared = new SharedFile(this.#realPath, this.#roster, dataVersion, syncsItself && writable);
    sql.guard = this.#shared;
    const found = await sql.patiently(() => migrate(sql, mayUpgrade, () => new this.#driver(path)));
    if (found === 1) await sql.patiently(() => this.#removeFilesOfFormat1());
    if (files.add(this).size === 1) process.on("exit", checkpointAll);
  }

  /** Leaves the file whole, so that a copy of it has every commit. */
  checkpoint(mode: "PASSIVE" | "TRUNCATE"): void {
    try {
      this.connection.run(`PRAGMA store.wal_checkpoint(${mode})`);
    } catch {
      // Another process is writing, or the disk is full. The WAL is as safe a place.
    }
  }

  async close(): Promise<void> {
    if (files.has(this)) this.checkpoint("PASSIVE");
    const inPlace = this.#identity !== undefined && identityOf(this.path) === this.#identity;
    // Closing a connection to a WAL that has been replaced could delete the new one.
    if (!(inPlace && this.#shared?.lost)) this.#detach();
    this.#roster?.close();
    await this.#seat?.leave();
    if (inPlace && this.#seat) await this.#tidyIfLast();
    // If the keeper's connection is the last, SQLite now folds the WAL in, under locks that cannot be dropped.
    await this.#hold.release();
  }

  /** Its workers each had one, which they left behind if they died. */
  #removeFilesOfFormat1(): void {
    for (const { id } of this.connection.all<{ id: string }>("SELECT id FROM workers")) {
      if (/^[\w-]+$/.test(id)) fs.rm(`${this.#realPath}-worker-${id}`, () => {});
    }
  }

  #detach(): void {
    this.connection.guard = undefined;
    this.#shared?.close();
    try {
      this.connection.exec("DETACH store");
    } catch {
      // It was never attached.
    }
    this.connection.close();
    if (files.delete(this) && files.size === 0) process.off("exit", checkpointAll);
  }

  /** Every store holds the journal before it looks for a seat, so none has one while this one holds it alone. */
  async #tidyIfLast(): Promise<void> {
    try {
      await this.#hold.exec(HOLD_ALONE);
      for (let number = 0; fs.existsSync(seatFile(this.#realPath, number)); number++) {
        fs.rmSync(seatFile(this.#realPath, number));
      }
      fs.rmSync(rosterFile(this.#realPath), { force: true });
    } catch {
      // Someone else has it open.
    }
  }
}

/** For an exit without closing. A WAL that is left behind empty can do no harm to a file that is restored beside it. */
function checkpointAll(): void {
  for (const file of files) file.checkpoint("TRUNCATE");
}

/** Whether the journal can be written. It is created here, since the keeper has the user and the umask of its start. */
function createOrTest(path: string): boolean {
  try {
    if (!fs.existsSync(path)) fs.closeSync(fs.openSync(path, "a", 0o644));
    fs.accessSync(path, fs.constants.W_OK);
    return true;
  } catch (error) {
    if (fs.existsSync(path)) return false;
    const advice = "Check that it is a file, in a folder that can be written.";
    throw new RegError("STORE_FAILED", `The journal ${path} cannot be opened. ${advice} (${messageOf(error)})`, {
      cause: error,
    });
  }
}

function readOnly(path: string): RegError {
  return new RegError(
    "STORE_FAILED",
    `The journal ${path} is read-only. It can only be read, while its owner has it open.`,
  );
}

function noWal(path: string): RegError {
  return new RegError("STORE_FAILED", `The journal ${path} cannot have a write-ahead log. Put it on a local disk.`);
}
