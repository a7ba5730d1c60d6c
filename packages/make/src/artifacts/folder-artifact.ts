import { createHash } from "node:crypto";
import { readdirSync, readlinkSync, realpathSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { register } from "@reg/core";
import { map } from "@reg/flow";
import { flush, statOf } from "../records/disk.js";
import type { FingerprintContext } from "./artifact.js";
import { PathArtifact } from "./path-artifact.js";

const FLUSHES_AT_ONCE = 16;

/**
 * A folder with all that is in it: the kind `folder`. As an output, its task makes it.
 *
 * @example
 * plan.task({ name: "index", inputs: { pages: { kind: "folder", path: "pages" } } }, ({ inputs }) => inputs.pages.path);
 */
export class FolderArtifact extends PathArtifact {
  override exists(): boolean {
    return statOf(this.path)?.isDirectory() ?? false;
  }

  /** Covers names and contents. Links are followed, as a command that reads the folder would follow them. */
  override async fingerprint(context: FingerprintContext): Promise<string> {
    const hash = createHash("sha256");
    const seen = new Set([realpathSync(this.path)]);
    const visit = async (folder: string, prefix: string): Promise<void> => {
      const entries = readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
      for (const entry of entries) {
        const path = join(folder, entry.name);
        if (context.isOwn(path)) continue;
        const target = entry.isSymbolicLink() ? statOf(path) : entry;
        const name = prefix + entry.name;
        if (target?.isFile()) hash.update(`${name}\0${await context.digest(path)}\0`);
        else if (target?.isDirectory() && !seen.has(realpathSync(path))) {
          seen.add(realpathSync(path));
          await visit(path, `${name}/`);
        } else hash.update(`${name}\0${entry.isSymbolicLink() ? readlinkSync(path) : ""}\0`);
      }
    };
    await visit(this.path, "");
    return hash.digest("hex");
  }

  override async finish(): Promise<void> {
    await map(contentsOf(this.path), (path) => flush(path), { concurrency: FLUSHES_AT_ONCE });
  }

  override remove(): Promise<void> {
    return rm(this.path, { recursive: true, force: true });
  }
}
register(FolderArtifact, { name: "folder" });

function* contentsOf(folder: string): Generator<string> {
  yield folder;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) yield* contentsOf(join(folder, entry.name));
    else if (entry.isFile()) yield join(folder, entry.name);
  }
}
