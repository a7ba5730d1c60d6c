import { readdirSync, readlinkSync, type Stats, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, normalize, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { RegError } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { hasCode, plain } from "../errors.js";
import { kindOf } from "../file/plain-object.js";
import { SAVE_AREA } from "./layout.js";

/** Where a config is: `<root>/<steps…>/<name>`. No link is resolved, so its neighbours are the ones the user sees. */
export interface Location {
  readonly root: string;
  readonly steps: readonly string[];
  readonly name: string;
  /** The path as the user gave it. */
  readonly given: string;
}

/** The absolute form of a path or a `file:` URL. */
export function toPath(path: string | URL): string {
  if (!(path instanceof URL) && (typeof path !== "string" || path === "")) {
    const got = path === "" ? "an empty string" : kindOf(path);
    throw new RegError("INVALID_PATH", `Expected a path or a file URL, but got ${got}.`);
  }
  if (typeof path === "string" && !/^(file:|[a-z][a-z\d+.-]+:\/\/)/i.test(path)) return resolve(path);
  try {
    return resolve(fileURLToPath(path));
  } catch (cause) {
    throw new RegError("INVALID_PATH", `${quote(String(path))} is not a local path. Download the files first.`, {
      cause,
    });
  }
}

export function locate(path: string | URL, fileName: string, subfolder: string | undefined): Location {
  const root = toPath(path);
  const given = String(path);
  if (subfolder !== undefined && subfolder !== "")
    return { root, steps: splitSubfolder(subfolder), name: fileName, given };
  if (peek(root)?.isDirectory()) return { root, steps: [], name: fileName, given };
  return { root: dirname(root), steps: [], name: basename(root), given };
}

function splitSubfolder(subfolder: string): string[] {
  const steps = typeof subfolder === "string" && !isAbsolute(subfolder) ? normalize(subfolder).split(sep) : [".."];
  if (!steps.includes("..")) return steps.filter((step) => step !== "" && step !== ".");
  throw new RegError(
    "INVALID_OPTION",
    `subfolder must be a path inside the folder, but got ${quote(String(subfolder))}.`,
  );
}

/**
 * What is at `path`, if it can be seen. Synchronous, because a load makes several of these look-ups, and each
 * takes a small part of the time of a trip to the thread pool.
 */
export function peek(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Names the first thing that is missing on the way to a config. */
export function explainReadFailure({ root, steps, name, given }: Location, cause: unknown): RegError {
  const folder = join(root, ...steps);
  const file = join(folder, name);
  const fail = (code: string, message: string): RegError => new RegError(code, plain(message), { cause });
  if (!hasCode(cause, "ENOENT", "ENOTDIR"))
    return fail("READ_FAILED", `Could not read ${file}: ${(cause as Error).message}.`);

  const target = linkTarget(file);
  if (target !== undefined) return fail("FILE_NOT_FOUND", `${file} is a link to ${target}, which does not exist.`);
  const asked = toPath(given);
  if (!peek(asked)) {
    const hint = /^[\w-]+\/[\w.-]+$/.test(given) ? " If that names a model on a hub, download it first." : "";
    return fail(
      name.endsWith(".json") && asked === file ? "FILE_NOT_FOUND" : "FOLDER_NOT_FOUND",
      `${asked} does not exist.${hint}`,
    );
  }
  if (!peek(root)?.isDirectory()) return fail("FOLDER_NOT_FOUND", `${root} is a file, so it has no subfolder.`);
  if (!peek(folder)?.isDirectory()) {
    const others = suggest(steps.join("/"), namesIn(root, "folders"), "subfolders");
    return fail("FOLDER_NOT_FOUND", `${root} has no subfolder ${quote(steps.join("/"))}. ${others}`);
  }
  const nested = namesIn(folder, "folders").filter((child) => peek(join(folder, child, name)));
  const hint =
    nested.length > 0 ? ` To load one from a subfolder, pass subfolder: ${nested.map(quote).join(" or ")}.` : "";
  return fail("FILE_NOT_FOUND", `${folder} has no ${name}. ${suggest(name, namesIn(folder, "files"), "files")}${hint}`);
}

function linkTarget(path: string): string | undefined {
  try {
    return readlinkSync(path);
  } catch {
    return undefined;
  }
}

function namesIn(folder: string, kind: "files" | "folders"): string[] {
  try {
    const entries = readdirSync(folder, { withFileTypes: true }).filter(({ name }) => name !== SAVE_AREA);
    return entries.filter((entry) => entry.isDirectory() === (kind === "folders")).map(({ name }) => name);
  } catch {
    return [];
  }
}
