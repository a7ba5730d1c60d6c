import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import type { Manifest, Project } from "./workspace.js";

export interface GitInstallFields {
  workspaces: string[];
  bin: Record<string, string>;
  files: string[];
  dependencies: Record<string, string>;
  optionalDependencies: Record<string, string> | undefined;
}

/**
 * What the root package.json must say for `npm install git+…` to give every public package. npm links the packages but
 * neither installs their dependencies nor links their commands, so the root has to name those too.
 */
export function gitInstallFields(packages: Project[]): GitInstallFields {
  const links = Object.fromEntries(packages.map(({ manifest, path }) => [manifest.name, `file:${path}`]));
  const shipped = new Set(packages.flatMap(({ manifest }) => manifest.files ?? []));
  const optional = mergeRanges(packages, (manifest) => manifest.optionalDependencies);
  // Where one package pins what another takes as a peer, the pin is the narrower range.
  const required = { ...mergeRanges(packages, requiredPeers), ...mergeRanges(packages, (m) => m.dependencies) };
  return {
    workspaces: packages.map(({ path }) => path),
    bin: Object.fromEntries(
      packages.flatMap(({ manifest, path }) =>
        Object.entries(manifest.bin ?? {}).map(([name, file]) => [name, posix.join(path, file)]),
      ),
    ),
    files: [
      "packages/*/package.json",
      // Without the `/**`, .gitignore would keep a folder's contents out.
      ...[...shipped].filter((entry) => !entry.startsWith("!")).map((entry) => `packages/*/${asGlob(entry)}`),
      ...[...shipped].filter((entry) => entry.startsWith("!")).map((entry) => `!packages/*/${entry.slice(1)}`),
    ],
    dependencies: sorted({ ...required, ...links }),
    optionalDependencies: Object.keys(optional).length > 0 ? sorted(optional) : undefined,
  };
}

/** The references of the root tsconfig.json: every project that tsc builds. */
export function buildReferences(projects: Project[]): { path: string }[] {
  return projects.filter(({ dir }) => existsSync(join(dir, "tsconfig.json"))).map(({ path }) => ({ path }));
}

function asGlob(entry: string): string {
  return /[.*]/.test(entry) ? entry : `${entry}/**`;
}

function requiredPeers({ peerDependencies = {}, peerDependenciesMeta = {} }: Manifest): Record<string, string> {
  return Object.fromEntries(Object.entries(peerDependencies).filter(([name]) => !peerDependenciesMeta[name]?.optional));
}

function mergeRanges(
  packages: Project[],
  pick: (manifest: Manifest) => Record<string, string> | undefined,
): Record<string, string> {
  const siblings = new Set(packages.map(({ manifest }) => manifest.name));
  const wanted = new Map<string, { range: string; by: string }>();
  for (const { manifest } of packages) {
    for (const [name, range] of Object.entries(pick(manifest) ?? {})) {
      if (siblings.has(name)) continue;
      const other = wanted.get(name);
      if (other && other.range !== range) {
        throw new Error(
          `${other.by} needs ${name}@${other.range} and ${manifest.name} needs ${name}@${range}. ` +
            "An install from git has one copy: give both the same range.",
        );
      }
      wanted.set(name, { range, by: manifest.name });
    }
  }
  return Object.fromEntries([...wanted].map(([name, { range }]) => [name, range]));
}

function sorted(ranges: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(ranges).sort(([a], [b]) => (a < b ? -1 : 1)));
}
