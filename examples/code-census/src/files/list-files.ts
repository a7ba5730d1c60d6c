import { lstat, readdir } from "node:fs/promises";
import { join } from "node:path";
import { IgnoreRules, portable } from "./ignore-rules.js";

const NEVER_ENTERED = new Set([".git", ".hg", ".svn", "node_modules"]);

export interface FileEntry {
  /** From the listed folder, with forward slashes. */
  path: string;
  bytes: number;
  /** Changes when the file's content or permissions do. */
  version: string;
}

export interface Skipped {
  path: string;
  reason: "binary" | "unreadable" | "symbolic link" | "special file";
}

export interface Listing {
  files: FileEntry[];
  skipped: Skipped[];
}

export interface ListOptions {
  /** Absolute paths to leave out. Default: none. */
  exclude?: string[];
  /** A folder with more files is refused. Default 50,000, which keeps a listing within one journal entry. */
  limit?: number;
}

/** The files under `dir` that git would not ignore, in a fixed order. Links are not followed. */
export async function listFiles(dir: string, { exclude = [], limit = 50_000 }: ListOptions = {}): Promise<Listing> {
  const files: FileEntry[] = [];
  const skipped: Skipped[] = [];

  async function visit(folder: string, rules: IgnoreRules): Promise<void> {
    const entries = await readdir(folder, { withFileTypes: true }).catch((error: unknown) => {
      if (folder === dir) throw error;
      skipped.push({ path: `${portable(dir, folder)}/`, reason: "unreadable" });
      return [];
    });
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const full = join(folder, entry.name);
      if (NEVER_ENTERED.has(entry.name) || exclude.includes(full) || rules.ignores(full, entry.isDirectory())) continue;
      if (entry.isDirectory()) await visit(full, await rules.enter(full));
      else await add(full);
    }
  }

  async function add(full: string): Promise<void> {
    if (files.length + skipped.length >= limit) {
      throw new Error(`${dir} holds more than ${limit.toLocaleString("en")} files. Name a folder inside it.`);
    }
    const path = portable(dir, full);
    const stats = await lstat(full).catch(() => undefined);
    if (stats === undefined) skipped.push({ path, reason: "unreadable" });
    else if (stats.isFile()) files.push({ path, bytes: stats.size, version: `${stats.mtimeMs}/${stats.ctimeMs}` });
    else skipped.push({ path, reason: stats.isSymbolicLink() ? "symbolic link" : "special file" });
  }

  await visit(dir, await IgnoreRules.at(dir));
  return { files, skipped };
}
