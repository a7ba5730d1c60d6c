import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./bootstrap/run.js";

export interface Manifest {
  name: string;
  version: string;
  private?: boolean;
  bin?: Record<string, string>;
  exports?: Record<string, string | { types: string; default: string }>;
  files?: string[];
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
  devDependencies?: Record<string, string>;
}

export interface Project {
  /** From the root, with forward slashes: `packages/core`. */
  path: string;
  /** The absolute path. */
  dir: string;
  manifest: Manifest;
}

export function readJson<T>(file: string): T {
  return JSON.parse(readFileSync(file, "utf8"));
}

/** Every package and example in a checkout, sorted by path. */
export function projects(checkout: string = root): Project[] {
  return ["examples", "packages"]
    .flatMap((parent) => readdirSync(join(checkout, parent)).map((name) => `${parent}/${name}`))
    .filter((path) => existsSync(join(checkout, path, "package.json")))
    .sort()
    .map((path) => ({ path, dir: join(checkout, path), manifest: readJson(join(checkout, path, "package.json")) }));
}

/** The packages that are released. */
export function publicPackages(checkout: string = root): Project[] {
  return projects(checkout).filter(({ path, manifest }) => path.startsWith("packages/") && !manifest.private);
}
