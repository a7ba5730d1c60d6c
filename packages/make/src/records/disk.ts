import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { open } from "node:fs/promises";
import { dirname, isAbsolute, relative, sep } from "node:path";
import { hasCode } from "../errors.js";

// Look-ups are synchronous: a check of thousands of files is several times faster without the thread pool.

/** Undefined when there is nothing at `path`, or only a broken link. */
export function statOf(path: string): fs.BigIntStats | undefined {
  try {
    return fs.statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch (error) {
    if (hasCode(error, "ENOTDIR", "ELOOP")) return undefined;
    throw error;
  }
}

/** Changes whenever a file does. The change time is in it because no program can set that back. */
export function stampOf({ size, mtimeNs, ctimeNs, ino }: fs.BigIntStats): string {
  return `${size}:${mtimeNs}:${ctimeNs}:${ino}`;
}

export function readIfThere(path: string): string | undefined {
  try {
    return fs.readFileSync(path, "utf8");
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR")) return undefined;
    throw error;
  }
}

/** What systems answer when a folder, or a file that is read-only or unreadable, cannot be synced. */
const CANNOT_SYNC = ["EPERM", "EACCES", "EISDIR", "EINVAL", "ENOTSUP", "EBADF"];

/** Waits until a file or a folder's list of names is on the disk. */
export async function flush(path: string): Promise<void> {
  try {
    const handle = await open(path, "r");
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    if (!hasCode(error, ...CANNOT_SYNC)) throw error;
  }
}

/** Replaces a file in one step. Follow it with `flush` of the file and its folder if it must outlast a power cut. */
export function replaceFile(path: string, text: string): void {
  const draft = `${path}.${randomUUID()}.tmp`;
  fs.mkdirSync(dirname(path), { recursive: true });
  try {
    fs.writeFileSync(draft, text);
    fs.renameSync(draft, path);
  } catch (error) {
    fs.rmSync(draft, { force: true });
    throw error;
  }
}

/** Whether `path` is below `folder`, and not `folder` itself. */
export function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== "" && way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** A path as it is stored: from `dir` and with `/`, so that the folder can be moved. A URL stays as it is. */
export function portable(dir: string, path: string): string {
  if (!isAbsolute(path)) return path;
  const way = path.startsWith(dir + sep) ? path.slice(dir.length + 1) : relative(dir, path);
  return way.replaceAll(sep, "/");
}
