import { cp, mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { execa } from "execa";
import { root } from "./bootstrap/run.js";
import { bundle } from "./bundle.js";
import type { Project } from "./workspace.js";

/**
 * Packs projects as they are built now, and gives each tarball's path by package name. It works on copies, so that it
 * can bundle them and add the licence, and changes nothing in the checkout.
 */
export async function pack(projects: Project[], destination: string): Promise<Record<string, string>> {
  const stage = await mkdtemp(join(tmpdir(), "reg-pack-"));
  try {
    for (const { dir, path } of projects) {
      await cp(dir, join(stage, path), { recursive: true, filter: (from) => basename(from) !== "node_modules" });
      await bundle(join(stage, path));
      await cp(join(root, "LICENSE"), join(stage, path, "LICENSE"));
    }
    await mkdir(destination, { recursive: true });
    const copies = projects.map(({ path }) => join(stage, path));
    const options = ["--json", "--ignore-scripts", "--pack-destination", destination];
    const { stdout } = await execa("npm", ["pack", ...copies, ...options], { cwd: stage });
    const packed: { name: string; filename: string }[] = JSON.parse(stdout);
    return Object.fromEntries(packed.map(({ name, filename }) => [name, join(destination, filename)]));
  } finally {
    await rm(stage, { recursive: true, force: true });
  }
}
