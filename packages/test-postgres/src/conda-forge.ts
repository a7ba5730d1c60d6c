import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdir, rm, symlink } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";

/** Where `installFromCondaForge` puts the programs of a package. */
export function cachedFolder(name: string): string {
  // Root's servers run as nobody, who cannot read root's home.
  const cache = process.getuid?.() === 0 ? "/var/cache" : process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  return join(cache, "reg-test-postgres", name, "bin");
}

/**
 * Installs a package with micromamba, and gives the folder of its programs. Test workers may do so at the same time,
 * and an installed package cannot be moved. So each installs in a folder of its own, and the first to end links to it.
 */
export async function installFromCondaForge(name: string): Promise<string> {
  const link = dirname(cachedFolder(name));
  const own = `${link}-${randomUUID()}`;
  await mkdir(dirname(link), { recursive: true });
  try {
    const args = ["create", "-y", "-q", "-p", own, "--override-channels", "-c", "conda-forge", name];
    await promisify(execFile)("micromamba", args);
    await symlink(own, link);
  } catch (error) {
    await rm(own, { recursive: true, force: true });
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
  return cachedFolder(name);
}
