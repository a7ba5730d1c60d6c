import { checkOptions } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import type { Backend } from "./contract.js";
import { memory } from "./memory.js";

export interface SqliteOptions {
  /**
   * `"full"` survives a power cut. `"normal"` survives a crash of the process, and may lose the last steps when the
   * machine goes down. With `"off"` that can also damage the file. Default `"full"`.
   */
  synchronous?: "full" | "normal" | "off";
}

/**
 * Keeps runs in a SQLite file, which several processes on one machine may share.
 *
 * @example
 * const engine = await createEngine({ workflows, backend: sqlite("data/flow.db") });
 */
export function sqlite(path: string | URL = ".reg/flow.db", options?: SqliteOptions): Backend {
  checkOptions("sqlite", options, ["synchronous"]);
  const synchronous = options?.synchronous ?? "full";
  expectOption(["full", "normal", "off"].includes(synchronous), "sqlite", "synchronous", '"full", "normal" or "off"');
  if (path === ":memory:") return memory();
  const file = resolveFile("sqlite", path);
  return { open: async (context) => (await import("./sqlite/open.js")).openFile(file, synchronous, context) };
}

export function resolveFile(owner: string, path: string | URL): string {
  const valid = path instanceof URL ? path.protocol === "file:" : typeof path === "string" && /^[^\0]+$/.test(path);
  expectOption(valid, owner, "the path", "a file's path");
  return path instanceof URL
    ? process.getBuiltinModule("node:url").fileURLToPath(path)
    : process.getBuiltinModule("node:path").resolve(path);
}
