// The names that a save puts in a model folder. They are a stored format: every later version must read them.
//
//   .config.json.reg-files    the state files of the last save, so that the next can remove those it does not write
//   .reg-save/                exists only while a save runs, or after one was interrupted
//     <owner>/                one saver's private workspace
//     lock/<owner>            who may change the folder
//     pending/plan.json       a committed save that is not fully in place yet
//     pending/files/          the whole new model, which readers use until it is
import { readFile } from "node:fs/promises";
import { isAbsolute, sep } from "node:path";
import { RegError } from "@reg/core";
import { hasCode, plain } from "../errors.js";
import { getOwn } from "../file/plain-object.js";

export const SAVE_AREA = ".reg-save";
export const LOCK = "lock";
export const PENDING = "pending";
export const PLAN = "plan.json";
export const FILES = "files";
export const FILE_LIST_SUFFIX = ".reg-files";

const FORMAT = 1;

export function fileListName(configName: string): string {
  return `.${configName}${FILE_LIST_SUFFIX}`;
}

/** A record holds lists of paths, relative to the model folder and with `/` between their parts. */
export function writeRecord(lists: object): string {
  return `${JSON.stringify({ format: FORMAT, ...lists }, null, 2)}\n`;
}

/** The named lists of a record, or undefined if there is no such file. */
export async function readRecord<Name extends string>(
  file: string,
  names: readonly Name[],
): Promise<Record<Name, string[]> | undefined> {
  let record: unknown;
  try {
    record = JSON.parse(await readFile(file, "utf8"));
  } catch (cause) {
    if (hasCode(cause, "ENOENT", "ENOTDIR")) return undefined;
    throw cause instanceof SyntaxError ? damaged(file, cause) : cause;
  }
  const format = getOwn(record, "format");
  if (typeof format === "number" && format > FORMAT) {
    throw new RegError("NEWER_FORMAT", `${plain(file)} was written by a newer @reg/pretrained. Upgrade the package.`);
  }
  // The folder may be a download, and these paths get replaced and removed.
  const lists = names.map((name) => getOwn(record, name));
  if (format !== FORMAT || !lists.every((list) => Array.isArray(list) && list.every(staysInside))) throw damaged(file);
  return record as Record<Name, string[]>;
}

function staysInside(path: unknown): boolean {
  if (typeof path !== "string" || isAbsolute(path) || path.includes("\0")) return false;
  const parts = path.split(sep === "/" ? "/" : /[\\/]/);
  return parts[0] !== SAVE_AREA && parts.every((part) => part !== "" && part !== "." && part !== "..");
}

function damaged(file: string, cause?: unknown): RegError {
  const problem = `${plain(file)}, a record of an earlier save, is damaged.`;
  return new RegError("DAMAGED_FOLDER", `${problem} Delete it and save again.`, { cause });
}
