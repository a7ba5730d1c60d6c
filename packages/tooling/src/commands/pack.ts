import { rm } from "node:fs/promises";
import { join, relative } from "node:path";
import { build, root } from "../bootstrap/run.js";
import { pack } from "../pack.js";
import { publicPackages } from "../workspace.js";

const packages = publicPackages();
const destination = join(root, "dist");

// tsc leaves the output of a deleted source file behind, and that must not be released.
for (const dir of [destination, ...packages.map(({ dir }) => join(dir, "dist"))]) {
  await rm(dir, { recursive: true, force: true });
}
build(...packages.map(({ path }) => path));
for (const tarball of Object.values(await pack(packages, destination))) console.log(relative(root, tarball));
