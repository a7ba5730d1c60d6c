import { existsSync } from "node:fs";
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { root } from "reg-tooling";
import { asUser, scratchDir } from "./scratch.js";

/** What a clone would hold if the working tree were committed now, as a repository of one commit. */
export async function freshClone(): Promise<string> {
  const dir = await scratchDir();
  const { stdout } = await asUser(root)("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const path of stdout.split("\0")) {
    if (path && existsSync(join(root, path))) await cp(join(root, path), join(dir, path), { verbatimSymlinks: true });
  }
  const run = asUser(dir);
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgSign=false"];
  await run("git", ["init", "--initial-branch=main"]);
  await run("git", ["add", "--all"]);
  await run("git", [...author, "commit", "--message", "Snapshot"]);
  return dir;
}
