import assert from "node:assert/strict";
import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Cases } from "./rig.js";

export const backupCases: Cases = {
  async "writes one file, replaces it with a later copy, and leaves claims standing"(rig) {
    const owner = await rig.probe();
    const claim = await owner.own("a");
    const folder = await mkdtemp(join(tmpdir(), "reg-backup-"));
    const path = join(folder, "copy");
    try {
      await owner.store.backup?.(path);
      const first = await readFile(path);
      assert.equal(await owner.append(claim, { entries: ["1"] }), "ok");
      await owner.store.backup?.(path);
      assert.deepEqual([await readdir(folder), first.equals(await readFile(path))], [["copy"], false]);
    } finally {
      await rm(folder, { recursive: true });
    }
  },
};
