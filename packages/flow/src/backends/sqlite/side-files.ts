const fs = process.getBuiltinModule("node:fs");

/** Creates an empty file, unless it is there, that the journal's other users may open. SQLite does so for its own. */
export function createBeside(journal: string, path: string): void {
  const { mode, uid, gid } = fs.statSync(journal);
  let file: number;
  try {
    file = fs.openSync(path, "wx", mode & 0o777);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return;
    throw error;
  }
  try {
    fs.fchmodSync(file, mode & 0o777);
    if (process.geteuid?.() === 0) fs.fchownSync(file, uid, gid);
  } catch {
    // Some file systems have no owners.
  } finally {
    fs.closeSync(file);
  }
}

/** The same for all names of one file, and undefined if there is none. */
export function identityOf(path: string): string | undefined {
  const stats = fs.statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats && `${stats.dev}:${stats.ino}`;
}
