import { realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { hasCode } from "../errors.js";
import { isInside } from "../records/disk.js";
import type { TaskLike } from "./task-like.js";

/** Deletes the outputs of tasks that share a folder, or none if one is refused. `sources` must survive it. */
export async function resetTasks(tasks: readonly TaskLike[], sources: readonly string[]): Promise<string[]> {
  const [first] = tasks;
  if (!first) return [];
  const { records } = first.home;
  const dir = real(records.dir);
  const holders = holdersOf([...sources, records.folder].filter((path) => isAbsolute(path)));
  const kept = join(dir, ".reg");
  for (const task of tasks) {
    for (const [name, { path }] of Object.entries(task.outputs)) {
      if (!isAbsolute(path)) continue;
      // A link is deleted and not followed, so only the folders above it are resolved.
      const target = join(real(dirname(path)), basename(path));
      const held = isInside(kept, target) ? kept : holders.get(target);
      const problem = !isInside(dir, target)
        ? `is not inside the plan's folder, ${quote(dir)}`
        : held !== undefined && `would take ${quote(held)} with it`;
      if (!problem) continue;
      const subject = `The output ${quote(name)} of task ${quote(task.name)}, ${quote(target)},`;
      throw new RegError("UNSAFE_RESET", `${subject} ${problem}. Nothing was deleted.`);
    }
  }

  const removed: string[] = [];
  for (const task of tasks) {
    const outputs = Object.values(task.outputs);
    const paths = outputs.map(({ path }) => path);
    // A folder that is half deleted when the process dies must not count as complete.
    const claim = await records.claim(task.name, paths);
    try {
      for (const output of outputs) {
        if (await output.exists()) removed.push(output.path);
        await output.remove();
      }
      records.forget(paths);
    } finally {
      claim.release();
    }
  }
  return removed;
}

/** Each path and each folder above one, to a path that it holds. */
function holdersOf(paths: readonly string[]): Map<string, string> {
  const holders = new Map<string, string>();
  for (const path of paths) {
    for (let holder of [real(path), join(real(dirname(path)), basename(path))]) {
      for (; !holders.has(holder); holder = dirname(holder)) holders.set(holder, path);
    }
  }
  return holders;
}

/** Resolves the links in as much of a path as exists. */
function real(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if (!hasCode(error, "ENOENT", "ENOTDIR") || dirname(path) === path) throw error;
    return join(real(dirname(path)), basename(path));
  }
}
