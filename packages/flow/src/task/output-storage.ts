import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { expectOption } from "../errors.js";

/** Holds results that are too large for the journal. A key is `<run>/<step>`, each of letters, digits and `-`. */
export interface OutputStorage {
  /** Resolves once the data would survive a crash. A rejection is retried, and never fails the task. */
  put(key: string, data: string): Promise<void>;
  /** Undefined when there is nothing under the key. */
  get(key: string): Promise<string | undefined>;
}

/**
 * Keeps each result in a file under `dir`, in a folder for its run.
 *
 * @example
 * const render = task(renderVideo, { outputStorage: fileStorage(".reg/outputs") });
 */
export function fileStorage(dir: string | URL): OutputStorage {
  expectOption(dir instanceof URL || (typeof dir === "string" && dir !== ""), "fileStorage", "dir", "a path");
  const { dirname, join, resolve } = process.getBuiltinModule("node:path");
  const root = dir instanceof URL ? process.getBuiltinModule("node:url").fileURLToPath(dir) : resolve(dir);
  const fileOf = (key: string): string => {
    if (/^[\w-]+\/[\w-]+$/.test(key)) return join(root, `${key}.json`);
    throw new RegError("INVALID_KEY", `${quote(key)} is not the key of a stored output.`);
  };
  return {
    async put(key, data) {
      const fs = process.getBuiltinModule("node:fs/promises");
      const file = fileOf(key);
      const created = await fs.mkdir(dirname(file), { recursive: true });
      // The journal names a file only after this has resolved, so a half-written one is never read.
      await fs.writeFile(file, data, { flush: true });
      if (process.platform === "win32") return;
      const top = created === undefined ? root : dirname(created);
      for (let folder = dirname(file); ; folder = dirname(folder)) {
        const handle = await fs.open(folder, "r");
        await handle.sync().finally(() => handle.close());
        if (folder.length <= top.length) break;
      }
    },
    async get(key) {
      try {
        return await process.getBuiltinModule("node:fs/promises").readFile(fileOf(key), "utf8");
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
        throw error;
      }
    },
  };
}
