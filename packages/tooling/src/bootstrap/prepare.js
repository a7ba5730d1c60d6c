import { basename, join } from "node:path";
import { build, root, rootManifest } from "./run.js";

// npm runs this to build the packages for an install from git. pnpm runs it after every install in the workspace, where
// it must neither build more than was asked for nor fail on work in progress.
if (!basename(process.env.npm_execpath ?? "").startsWith("pnpm")) {
  build(...rootManifest.workspaces);
  const { bundle } = await import("../bundle.js");
  for (const path of rootManifest.workspaces) await bundle(join(root, path));
}
