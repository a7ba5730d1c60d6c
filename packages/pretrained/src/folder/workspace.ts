import { mkdir, readdir, rename, rm, rmdir, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { RegError } from "@reg/core";
import { hasCode, plain } from "../errors.js";
import { ABSENT, entryAt, unless } from "./disk.js";
import { LOCK, SAVE_AREA } from "./layout.js";
import { hasDied, isOwner, newOwner } from "./owner.js";

const HEARTBEAT_MS = 2_000;
const SILENT_LOCK_MS = 15_000;
/** Far longer, because `saveState` may block the event loop, and a workspace holds nobody up. */
const SILENT_WORKSPACE_MS = 6 * 3_600_000;
const NOT_EMPTY = ["ENOTEMPTY", "EEXIST"];

/**
 * A private folder inside the model folder, and the right to take that folder's lock.
 *
 * Every change to a model's files is a rename into or out of a workspace, and a lock is broken by taking its holder's
 * workspace away. So a holder that only seemed dead can change nothing when it wakes: its save fails, and none mix.
 */
export class Workspace {
  readonly path: string;
  readonly #area: string;
  readonly #owner = newOwner();
  #heartbeat: NodeJS.Timeout | undefined;
  #names = 0;

  private constructor(folder: string) {
    this.#area = join(folder, SAVE_AREA);
    this.path = join(this.#area, this.#owner);
  }

  /** Runs `work` with a workspace in `folder`, and then clears it away along with the lock. */
  static async use<T>(folder: string, work: (workspace: Workspace) => Promise<T>): Promise<T> {
    const workspace = new Workspace(folder);
    try {
      await workspace.#open();
      return await work(workspace);
    } finally {
      // The outcome is settled by now, and the next save clears whatever is left.
      await workspace.#close().catch(() => {});
    }
  }

  /** A path in the workspace that nothing has used. */
  freshPath(): string {
    return join(this.path, String(this.#names++));
  }

  /** Waits for the folder's lock, which is held until the workspace closes. */
  async lock(signal?: AbortSignal): Promise<void> {
    const lock = join(this.#area, LOCK);
    for (;;) {
      signal?.throwIfAborted();
      try {
        // The lock arrives with its owner's name in it, and a rename never replaces a folder that has entries.
        return await rename(join(this.path, LOCK), lock);
      } catch (error) {
        if (!hasCode(error, ...NOT_EMPTY, ...(process.platform === "win32" ? ["EPERM"] : []))) throw error;
      }
      for (const holder of (await unless(ABSENT, readdir(lock))) ?? []) {
        if (await isActive(this.#area, holder, SILENT_LOCK_MS)) continue;
        await this.#evict(holder);
        await rm(join(lock, holder), { recursive: true, force: true });
      }
      await removeIfEmpty(lock);
      await sleep(1 + Math.random() * 8);
    }
  }

  /** Frees the space that killed savers left behind. */
  async clearAbandoned(): Promise<void> {
    for (const name of await readdir(this.#area)) {
      if (!isOwner(name) || (await isActive(this.#area, name, SILENT_WORKSPACE_MS))) continue;
      // Another user's leftovers may not be ours to remove, and they are in nobody's way.
      await this.#evict(name).catch(() => {});
    }
  }

  async #evict(owner: string): Promise<void> {
    if (!isOwner(owner)) return;
    const taken = this.freshPath();
    await unless(ABSENT, rename(join(this.#area, owner), taken));
    await rm(taken, { recursive: true, force: true }).catch(() => {});
  }

  async #open(): Promise<void> {
    // Another saver removes the area when it finishes, which can fall between the two steps.
    do {
      await unless(["EEXIST"], mkdir(this.#area));
      if ((await entryAt(this.#area))?.isDirectory() === false) {
        throw new RegError("PATH_CONFLICT", `${plain(this.#area)} is a link or a file, but saving needs the name.`);
      }
      await unless(["ENOENT"], mkdir(this.path));
    } while (!(await entryAt(this.path)));
    await mkdir(join(this.path, LOCK));
    await writeFile(join(this.path, LOCK, this.#owner), "");
    const beat = (): void => void utimes(this.path, new Date(), new Date()).catch(() => {});
    this.#heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
  }

  async #close(): Promise<void> {
    clearInterval(this.#heartbeat);
    if (this.#heartbeat) await rm(join(this.#area, LOCK, this.#owner), { force: true });
    await rm(this.path, { recursive: true, force: true });
    if (!(await entryAt(this.#area))?.isDirectory()) return;
    await removeIfEmpty(join(this.#area, LOCK));
    await removeIfEmpty(this.#area);
  }
}

/** Whether a running process holds the lock of `folder`. */
export async function isLocked(folder: string): Promise<boolean> {
  const area = join(folder, SAVE_AREA);
  const [holder] = (await unless(ABSENT, readdir(join(area, LOCK)))) ?? [];
  return holder !== undefined && isActive(area, holder, SILENT_LOCK_MS);
}

async function isActive(area: string, owner: string, silenceMs: number): Promise<boolean> {
  if (!isOwner(owner) || hasDied(owner)) return false;
  const workspace = await entryAt(join(area, owner));
  return workspace !== undefined && Math.abs(Date.now() - workspace.mtimeMs) < silenceMs;
}

async function removeIfEmpty(folder: string): Promise<void> {
  await unless([...ABSENT, ...NOT_EMPTY], rmdir(folder));
}
