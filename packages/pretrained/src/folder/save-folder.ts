import { mkdir, rename, rmdir, utimes, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { RegError } from "@reg/core";
import { plain } from "../errors.js";
import { entryAt, flush } from "./disk.js";
import { FILES, fileListName, PENDING, PLAN, SAVE_AREA, writeRecord } from "./layout.js";
import { peek } from "./locate.js";
import { linkNeighbours, listTree, makePlan, type Tree } from "./plan.js";
import { publishPending } from "./publish.js";
import { Workspace } from "./workspace.js";

export interface FolderContents {
  readonly configName: string;
  readonly configText: string;
  /** Writes the state files into the empty folder that it is given. */
  writeState(dir: string): void | Promise<void>;
}

/**
 * Replaces the model in `folder` at one instant. The new files are staged and flushed out of sight, one rename
 * commits them, and only then do they replace the old ones.
 */
export async function saveFolder(folder: string, contents: FolderContents, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  if (peek(folder)?.isDirectory() === false) {
    throw new RegError("INVALID_PATH", `${plain(folder)} is a file, but savePretrained takes a folder.`);
  }
  let created: string | undefined;
  let outcome = "The folder is as it was.";
  let inUsersCode = false;
  try {
    created = await mkdir(folder, { recursive: true });
    await Workspace.use(folder, async (workspace) => {
      await workspace.clearAbandoned();
      const save = workspace.freshPath();
      const staged = join(save, FILES);
      await mkdir(save);
      await mkdir(staged);
      inUsersCode = true;
      await contents.writeState(staged);
      inUsersCode = false;
      const tree = await finishStaging(staged, contents);

      await workspace.lock(signal);
      await publishPending(folder, workspace);
      const plan = await makePlan(folder, staged, tree, contents.configName);
      if (plan.files.length === 1 && plan.remove.length + plan.folders.length === 0) {
        await rename(join(staged, contents.configName), join(folder, contents.configName));
        outcome = "The folder holds the new model, but it may not be on the disk yet.";
        return flush(folder);
      }

      await linkNeighbours(folder, staged, plan);
      await writeFile(join(save, PLAN), writeRecord(plan));
      await stamp(join(save, PLAN));
      for (const path of [join(save, PLAN), ...plan.folders.map((name) => join(staged, name)), staged, save]) {
        await flush(path);
      }
      await rename(save, join(folder, SAVE_AREA, PENDING));
      outcome = "The folder loads as the new model, and the next save puts its files in place.";
      await flush(join(folder, SAVE_AREA));
      await flush(folder);
      await publishPending(folder, workspace);
    });
    for (const path of createdFolders(folder, created)) await flush(dirname(path)).catch(() => {});
  } catch (cause) {
    for (const path of createdFolders(folder, created)) await rmdir(path).catch(() => {});
    if (inUsersCode || cause instanceof RegError || (signal?.aborted && cause === signal.reason)) throw cause;
    const problem = `Could not save to ${plain(folder)}: ${plain((cause as Error).message)}.`;
    throw new RegError("SAVE_FAILED", `${problem} ${outcome}`, { cause });
  }
}

/** Adds the config and the list of state files, and gets every file onto the disk. */
async function finishStaging(staged: string, { configName, configText }: FolderContents): Promise<Tree> {
  const listName = fileListName(configName);
  for (const name of [configName, listName, SAVE_AREA]) {
    if (!(await entryAt(join(staged, name)))) continue;
    const problem = `saveState wrote ${plain(name)}, which savePretrained writes itself.`;
    throw new RegError("PATH_CONFLICT", `${problem} Give the state file another name.`);
  }
  const tree = await listTree(staged);
  if (tree.files.length > 0) {
    await writeFile(join(staged, listName), writeRecord({ files: tree.files.toSorted() }));
    tree.files.push(listName);
  }
  await writeFile(join(staged, configName), configText);
  await stamp(join(staged, configName));
  tree.files.push(configName);
  for (const path of tree.files) if ((await entryAt(join(staged, path)))?.isFile()) await flush(join(staged, path));
  return tree;
}

/** Readers tell saves apart by inode and time. Inodes are reused, and the kernel's file clock ticks only every few ms. */
async function stamp(file: string): Promise<void> {
  const seconds = (Date.now() + (performance.now() % 1)) / 1000;
  await utimes(file, seconds, seconds).catch(() => {});
}

/** From `folder` up to the first one that `mkdir` made. */
function createdFolders(folder: string, first: string | undefined): string[] {
  if (first === undefined) return [];
  const parent = dirname(folder);
  return folder.length <= first.length || parent === folder ? [folder] : [folder, ...createdFolders(parent, first)];
}
