import { chmod, link, readdir, realpath, stat, symlink } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { RegError } from "@reg/core";
import { plain } from "../errors.js";
import { ABSENT, entryAt, parentsOf, unless } from "./disk.js";
import { FILE_LIST_SUFFIX, FILES, fileListName, PENDING, readRecord, SAVE_AREA } from "./layout.js";

/** What turns the old model into the new one, in this order. Doing any part of it twice is harmless. */
export interface Plan {
  remove: string[];
  folders: string[];
  /** The config is last, so whoever sees the new config also sees the new state. */
  files: string[];
}

export type Tree = Pick<Plan, "folders" | "files">;

/** Everything under `root`, each folder before its contents. Links count as files. */
export async function listTree(root: string, under = "", tree: Tree = { folders: [], files: [] }): Promise<Tree> {
  for (const entry of await readdir(join(root, under), { withFileTypes: true })) {
    const path = under + entry.name;
    (entry.isDirectory() ? tree.folders : tree.files).push(path);
    if (entry.isDirectory()) await listTree(root, `${path}/`, tree);
  }
  return tree;
}

/** Compares the `staged` tree with `folder`. Whatever could stop the plan half-way is refused here, before the commit. */
export async function makePlan(folder: string, staged: string, tree: Tree, configName: string): Promise<Plan> {
  const remove = await findObsolete(folder, new Set(tree.files), configName);
  const carried: string[] = [];

  for (const path of tree.folders) {
    const target = join(folder, path);
    const entry = await entryAt(target);
    if (!entry || remove.has(path)) continue;
    if (entry.isDirectory() && (await isReachedDirectly(folder, path))) continue;
    if (entry.isFile()) throw conflict(target, "a file", "a folder");
    // A real folder takes the place of a linked one, and goes on showing its other entries.
    remove.add(path);
    if (!(await unless(ABSENT, stat(target)))?.isDirectory()) continue;
    const linked = await realpath(target);
    for (const name of await readdir(linked)) {
      if (await entryAt(join(staged, path, name))) continue;
      await symlink(join(linked, name), join(staged, path, name));
      carried.push(`${path}/${name}`);
    }
  }

  for (const path of tree.files) {
    if (!(await isReachedDirectly(folder, path))) continue;
    const entry = await entryAt(join(folder, path));
    if (entry?.isDirectory()) {
      const inside = await listTree(folder, `${path}/`);
      if (!inside.files.every((file) => remove.has(file))) throw conflict(join(folder, path), "a folder", "a file");
    } else if (entry?.isFile()) {
      // A file that was private stays private.
      const fresh = await entryAt(join(staged, path));
      if (!fresh?.isFile() || fresh.nlink > 1 || fresh.mode === entry.mode) continue;
      await unless(["EPERM", "ENOTSUP"], chmod(join(staged, path), entry.mode & 0o777));
    }
  }

  const state = tree.files.filter((path) => path !== configName);
  return { remove: [...remove], folders: tree.folders, files: [...carried, ...state, configName] };
}

/** What the last save of this config wrote and this one does not, less what another config in the folder lists. */
async function findObsolete(folder: string, written: Set<string>, configName: string): Promise<Set<string>> {
  const listed = async (name: string): Promise<string[]> =>
    (await readRecord(join(folder, name), ["files"]))?.files ?? [];
  const ownList = fileListName(configName);
  if (!(await entryAt(join(folder, ownList)))) return new Set();

  const obsolete = new Set([...(await listed(ownList)), ownList].filter((path) => !written.has(path)));
  const otherLists = (await readdir(folder)).filter(
    (name) => name.endsWith(FILE_LIST_SUFFIX) && !written.has(name) && !obsolete.has(name),
  );
  for (const name of otherLists) for (const path of await listed(name)) obsolete.delete(path);
  return obsolete;
}

/** Links the folder's other entries into `staged`, so that a model read from there still finds its neighbours. */
export async function linkNeighbours(folder: string, staged: string, plan: Plan): Promise<void> {
  const taken = new Set([SAVE_AREA, ...plan.remove, ...plan.folders, ...plan.files]);
  for (const parent of ["", ...plan.folders.map((path) => `${path}/`)]) {
    if (!(await isReachedDirectly(folder, parent))) continue;
    for (const name of (await unless(ABSENT, readdir(join(folder, parent)))) ?? []) {
      const path = parent + name;
      if (taken.has(path)) continue;
      const target = relative(dirname(join(folder, SAVE_AREA, PENDING, FILES, path)), join(folder, path));
      // Windows grants symbolic links to few users, and FAT has no links at all.
      await symlink(target, join(staged, path))
        .catch(() => link(join(folder, path), join(staged, path)))
        .catch(() => {});
    }
  }
}

/** Whether the way to `path` leads through real folders only. */
export async function isReachedDirectly(folder: string, path: string): Promise<boolean> {
  for (const parent of parentsOf(path)) if (!(await entryAt(join(folder, parent)))?.isDirectory()) return false;
  return true;
}

function conflict(path: string, found: string, needed: string): RegError {
  const problem = `${plain(path)} is ${found}, but the model saves ${needed} of that name.`;
  return new RegError("PATH_CONFLICT", `${problem} Move it away, or save elsewhere. Nothing was changed.`);
}
