import { RegError } from "@reg/core";
import { messageOf } from "../../errors.js";
import { randomUUID } from "../../values/digest.js";
import { loadDriver, resultCode } from "./driver.js";
import { inThisProcess } from "./keeper.js";
import { createBeside, identityOf } from "./side-files.js";
import { SqliteProcess } from "./sqlite-process.js";

const fs = process.getBuiltinModule("node:fs");
const paths = process.getBuiltinModule("node:path");

const SIDE_FILE = /-(wal|shm|journal|seats|seat-\d+)$/i;

/** Copies a journal on disk. A process of its own does it, so the event loop goes on and the read cannot lose its lock. */
export function backUpFile(journal: string, target: string): Promise<void> {
  return writeWhole(target, journal, async (draft) => {
    createBeside(journal, draft);
    const sql = `PRAGMA busy_timeout = 5000; VACUUM INTO '${draft.replaceAll("'", "''")}'`;
    const child = startIfPossible();
    const executor = child ?? inThisProcess(await loadDriver());
    try {
      await executor.exec(0, journal, sql);
    } finally {
      await executor.close(0).catch(() => {});
      await child?.end();
    }
  });
}

/** Has `fill` write a file beside `target`, which takes that name only once all of it is on disk. */
export async function writeWhole(
  target: string,
  journal: string | undefined,
  fill: (draft: string) => unknown,
): Promise<void> {
  const folder = paths.dirname(target);
  const draft = `${target}.${randomUUID().slice(0, 8)}.partial`;
  try {
    await fs.promises.mkdir(folder, { recursive: true });
    const objection = objectionTo(target, journal);
    if (objection) throw new RegError("INVALID_OPTION", `The backup cannot go to ${target}, ${objection}.`);
    await fill(draft);
    await sync(draft, "r+");
    await fs.promises.rename(draft, target);
    // Windows cannot sync a folder.
    if (process.platform !== "win32") await sync(folder, "r");
  } catch (error) {
    for (const file of [draft, `${draft}-journal`]) await fs.promises.rm(file, { force: true }).catch(() => {});
    if (error instanceof RegError) throw error;
    const code = { 11: "STORE_DAMAGED", 13: "STORE_FULL" }[resultCode(error) ?? 0] ?? "STORE_FAILED";
    throw new RegError(code, `The backup ${target} could not be written (${messageOf(error)}).`, { cause: error });
  }
}

function objectionTo(target: string, journal: string | undefined): string | undefined {
  const own = journal && identityOf(journal);
  if (own && [target, target.replace(SIDE_FILE, "")].some((path) => identityOf(path) === own)) {
    return "which is the journal itself or one of the files beside it. Name another file";
  }
  if (SIDE_FILE.test(target) && fs.existsSync(target.replace(SIDE_FILE, ""))) {
    return "which belongs to the database beside it. Name another file";
  }
  if (fs.statSync(target, { throwIfNoEntry: false })?.isFile() === false) return "which is not a file. Name a file";
  // SQLite would apply such a log to the copy.
  const log = [`${target}-wal`, `${target}-journal`].find(fs.existsSync);
  return log && `because ${log} shows that a database there is in use, or was not closed. Name another file`;
}

function startIfPossible(): SqliteProcess | undefined {
  try {
    return new SqliteProcess();
  } catch {
    return undefined;
  }
}

async function sync(path: string, flags: string): Promise<void> {
  const file = await fs.promises.open(path, flags);
  await file.sync().finally(() => file.close());
}
