import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { builtin } from "../node/builtin.js";
import { folderOf, upwards } from "../node/location.js";
import { isRecord, type Manifest, readManifest } from "./manifest.js";

interface Package {
  directory: string;
  manifest: Manifest;
}

// Later fields override earlier ones: npm treats a package that is also listed as optional as optional.
const FIELDS = ["peerDependencies", "devDependencies", "dependencies", "optionalDependencies"];
const NAME = /^(?:@[^\\/\0]+\/)?[^.\\/\0][^\\/\0]*$/;

/** The package that `start` is in, else the one that `fallback` is in. */
export function findApp(start: string, fallback?: string): Package & { name: string } {
  let marker: Package | undefined;
  for (const directory of upwards(start)) {
    const manifest = readManifest(directory);
    if (!manifest) continue;
    if (typeof manifest.name === "string" && manifest.name !== "") return { directory, manifest, name: manifest.name };
    if (["reg", ...FIELDS].some((field) => field in manifest)) return { directory, manifest, name: "app" };
    // A build folder's `{ "type": "module" }` is not the app.
    marker ??= { directory, manifest };
  }
  if (marker) return { ...marker, name: "app" };
  if (fallback !== undefined) return findApp(folderOf(fallback));
  throw new RegError(
    "NO_MANIFEST",
    `There is no package.json in ${start} or above it, so no plugin can be found. Pass { from: import.meta.url }.`,
  );
}

/** Each direct dependency, in order of name, and whether every install must have it. */
export function dependenciesOf(manifest: Manifest): Map<string, boolean> {
  const required = new Map<string, boolean>();
  for (const field of FIELDS) {
    const listed = manifest[field];
    if (isRecord(listed)) for (const name of Object.keys(listed)) required.set(name, field === "dependencies");
  }
  // People write comments as "//" keys.
  return new Map([...required].filter(([name]) => !name.startsWith("//")).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The node_modules folders that Node would search from `directory`, nearest first. */
export function moduleFolders(directory: string): string[] {
  const folders = [...upwards(directory)].map((folder) => builtin("node:path").join(folder, "node_modules"));
  return folders.filter((folder) => builtin("node:fs").existsSync(folder));
}

export function findInstalled(name: string, folders: readonly string[]): Package | undefined {
  if (!NAME.test(name)) throw new RegError("INVALID_MANIFEST", `The dependency ${quote(name)} is not a package name.`);
  for (const folder of folders) {
    const directory = builtin("node:path").join(folder, name);
    const manifest = readManifest(directory);
    if (manifest) return { directory, manifest };
  }
  return undefined;
}
