import { constants, copyFile, link, lstat, mkdir, readlink, rename, rmdir, symlink } from "node:fs/promises";
import { join } from "node:path";
import { RegError } from "@reg/core";
import { plain } from "../errors.js";
import { ABSENT, entryAt, flush, parentsOf, unless } from "./disk.js";
import { FILES, PENDING, PLAN, readRecord, SAVE_AREA } from "./layout.js";
import { isReachedDirectly, listTree } from "./plan.js";
import type { Workspace } from "./workspace.js";

/**
 * Puts the committed save of `folder` in place, if there is one, whoever began it. The caller holds the lock.
 * The pending copy stays whole until the last step, so this can be cut short and run again.
 */
export async function publishPending(folder: string, workspace: Workspace): Promise<void> {
  const pending = join(folder, SAVE_AREA, PENDING);
  if (!(await entryAt(pending))) return;
  const plan = await readRecord(join(pending, PLAN), ["remove", "folders", "files"]);

  if (plan) {
    for (const path of plan.remove) await remove(folder, path, workspace);
    for (const path of plan.folders) await unless(["EEXIST"], mkdir(await directPath(folder, path)));
    for (const path of plan.files) {
      const target = await directPath(folder, path);
      const copy = workspace.freshPath();
      await duplicate(await directPath(join(pending, FILES), path), copy);
      if ((await entryAt(target))?.isDirectory()) await removeEmptyTree(target);
      await rename(copy, target);
    }
    for (const path of new Set(["", ...plan.folders, ...plan.remove.flatMap(parentsOf)])) {
      await unless(ABSENT, flush(join(folder, path)));
    }
  }
  await rename(pending, workspace.freshPath());
  await flush(join(folder, SAVE_AREA));
}

async function remove(folder: string, path: string, workspace: Workspace): Promise<void> {
  if (!(await isReachedDirectly(folder, path))) return;
  if ((await entryAt(join(folder, path)))?.isDirectory() === false) {
    await rename(join(folder, path), workspace.freshPath());
  }
  // Only a folder that this left empty goes.
  for (const parent of parentsOf(path).reverse()) await rmdir(join(folder, parent)).catch(() => {});
}

async function removeEmptyTree(root: string): Promise<void> {
  for (const path of [...(await listTree(root)).folders.reverse(), ""]) await rmdir(join(root, path));
}

/** A second name for the same bytes where the file system has hard links, and a copy where it has not. */
async function duplicate(source: string, copy: string): Promise<void> {
  if ((await lstat(source)).isSymbolicLink()) return symlink(await readlink(source), copy);
  try {
    await link(source, copy);
  } catch {
    await copyFile(source, copy, constants.COPYFILE_FICLONE);
    await flush(copy);
  }
}

async function directPath(root: string, path: string): Promise<string> {
  if (await isReachedDirectly(root, path)) return join(root, path);
  const problem = `${plain(join(root, path))} lies behind a link or a file, and a save never writes through one.`;
  throw new RegError("PATH_CONFLICT", `${problem} Move that away and save again.`);
}
