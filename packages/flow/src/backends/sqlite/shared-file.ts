import { RegError } from "@reg/core";
import { messageOf } from "../../errors.js";
import type { Guard } from "./connection.js";
import type { Statement } from "./driver.js";
import type { Roster } from "./roster.js";
import { identityOf } from "./side-files.js";

const fs = process.getBuiltinModule("node:fs");

/** In milliseconds: for how long a check that the WAL is there serves the steps and reads that follow it. */
const FRESH = 5;

/**
 * Reads and writes a journal that others may have open, without trusting any lock of this process's: code in another
 * thread can drop those at any moment.
 */
export class SharedFile implements Guard {
  /** Why the connection can never be used again. */
  lost: RegError | undefined;
  readonly #path: string;
  readonly #roster: Roster | undefined;
  readonly #dataVersion: Statement;
  readonly #syncs: boolean;
  readonly #wal: number;
  readonly #walIsDeleted: () => boolean;
  readonly #identities: [journal: string | undefined, wal: string | undefined];
  #checkedAt = Number.NEGATIVE_INFINITY;
  #version = 0;
  #syncedVersion = -1;

  /** With `syncs`, it syncs each commit, and SQLite need not. One that may only read has no roster. */
  constructor(path: string, roster: Roster | undefined, dataVersion: Statement, syncs: boolean) {
    this.#path = path;
    this.#roster = roster;
    this.#dataVersion = dataVersion;
    this.#syncs = syncs;
    // SQLite has no lock on this file, so closing it drops none.
    this.#wal = fs.openSync(`${path}-wal`, "r");
    this.#walIsDeleted = deletionTest(this.#wal);
    this.#identities = [identityOf(path), identityOf(`${path}-wal`)];
  }

  /** Changes whenever another connection has committed. */
  version(): number {
    this.#version = (this.#dataVersion.get() as { data_version: number }).data_version;
    return this.#version;
  }

  /** Whatever a caller is told of, such as a run's start or its end, is a transaction, and is always checked. */
  write<T>(work: () => T): T {
    const result = this.statement(work);
    this.check();
    return result;
  }

  statement<T>(work: () => T): T {
    const result = this.#exclusively(work);
    // After the lock is given up, so that processes share the wait for the disk.
    this.#sync();
    return result;
  }

  /** A read whose lock was dropped may have had pages changed under it, but only if someone has committed meanwhile. */
  read<T>(work: () => T): T {
    this.#checkUnlessFresh();
    const before = this.version();
    try {
      const result = work();
      if (this.version() === before) return result;
    } catch (error) {
      if (this.version() === before) throw error;
    }
    return this.#exclusively(() => {
      this.version();
      return work();
    });
  }

  /** Makes sure that what has been read would survive a power cut. Its writer may still be waiting for the disk. */
  syncWhatWasRead(): void {
    if (this.#syncedVersion !== this.#version) this.#sync();
  }

  /** Commits to a WAL that has been deleted would succeed, and be seen by nobody. */
  check(): void {
    if (!this.lost && this.#walIsDeleted()) this.#lose("has had its -wal file deleted while in use");
    if (!this.lost && this.#isReplaced()) this.#lose("has been deleted or replaced while in use");
    if (this.lost) throw this.lost;
    this.#checkedAt = performance.now();
  }

  close(): void {
    fs.closeSync(this.#wal);
  }

  /** If the WAL has left its place too, the whole folder was moved, which does no harm. */
  #isReplaced(): boolean {
    const [journal, wal] = this.#identities;
    try {
      return identityOf(this.#path) !== journal && identityOf(`${this.#path}-wal`) === wal;
    } catch {
      // The process may have dropped the privileges to look.
      return false;
    }
  }

  #checkUnlessFresh(): void {
    if (this.lost || performance.now() - this.#checkedAt > FRESH) this.check();
  }

  #exclusively<T>(work: () => T): T {
    this.#checkUnlessFresh();
    if (this.#roster?.lock() === false) this.#lose("has lost the lock of its -seat file");
    try {
      return work();
    } finally {
      this.#roster?.unlock();
    }
  }

  #sync(): void {
    try {
      if (this.#syncs) fs.fdatasyncSync(this.#wal);
      this.#syncedVersion = this.#version;
    } catch (error) {
      // The system forgets what it failed to write, so a later sync would succeed and prove nothing.
      this.#lose(`could not be synced (${messageOf(error)}). The disk may be full or failing`, error);
    }
  }

  #lose(what: string, cause?: unknown): never {
    const message = `The journal ${this.#path} ${what}. This engine can store nothing more, so restart the process.`;
    this.lost = new RegError("STORE_FAILED", message, cause === undefined ? undefined : { cause });
    throw this.lost;
  }
}

function deletionTest(file: number): () => boolean {
  // Once a file's times have been read, Linux stamps its next write afresh, which makes the sync half as slow again.
  const byName = (): boolean => fs.readlinkSync(`/proc/self/fd/${file}`).endsWith(" (deleted)");
  try {
    byName();
    return byName;
  } catch {
    return () => fs.fstatSync(file).nlink === 0;
  }
}
