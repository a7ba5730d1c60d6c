import type { Stats } from "node:fs";
import { lstat, open } from "node:fs/promises";
import { hasCode } from "../errors.js";

/** The result of a file operation, or undefined if it failed with one of `codes`. */
export async function unless<T>(codes: readonly string[], operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}

export const ABSENT: readonly string[] = ["ENOENT", "ENOTDIR"];

/** What is at `path` itself, without following a link. */
export function entryAt(path: string): Promise<Stats | undefined> {
  return unless(ABSENT, lstat(path));
}

/** Makes a file's bytes, or a folder's names, survive a power cut. */
export async function flush(path: string): Promise<void> {
  // Windows flushes only what is open for writing, and it and some network file systems flush no folders.
  const unsupported = ["EISDIR", "EPERM", "EINVAL", "ENOTSUP"];
  const handle = await unless(unsupported, open(path, process.platform === "win32" ? "r+" : "r"));
  if (!handle) return;
  try {
    await unless(unsupported, handle.sync());
  } finally {
    await handle.close();
  }
}

/** The folders that hold a relative path, outermost first: `a/b/c` gives `a` and `a/b`. */
export function parentsOf(path: string): string[] {
  const parts = path.split("/");
  return parts.slice(1).map((_, i) => parts.slice(0, i + 1).join("/"));
}
