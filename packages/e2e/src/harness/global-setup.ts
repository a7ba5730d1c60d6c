import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pack, projects, publicPackages } from "reg-tooling";
import type { TestProject } from "vitest/node";

declare module "vitest" {
  interface ProvidedContext {
    scratch: string;
    tarballs: Record<string, string>;
  }
}

/** Packs what is built and builds nothing, because other tests are running that build. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const scratch = await realpath(await mkdtemp(join(tmpdir(), "reg-e2e-")));
  const examples = projects().filter(({ path }) => path.startsWith("examples/"));
  project.provide("scratch", scratch);
  project.provide("tarballs", await pack([...publicPackages(), ...examples], join(scratch, "tarballs")));
  return () => rm(scratch, { recursive: true, force: true });
}
