import { basename, dirname, join, relative } from "node:path";
import { readText } from "./read-text.js";

interface Package {
  dir: string;
  name: string;
  version: string | undefined;
  usesReg: boolean;
}

/** A script's path, then the query that bundlers and tsx add to it. */
export const SCRIPT = /^(.*?\.[cm]?[jt]sx?)(?:[?#].*)?$/;

const packages = new Map<string, Package | undefined>();

/**
 * The path in a module's id, if its classes are to register: it is the app's own, or it is in an installed package
 * that depends on reg. Other packages are most of what an app loads, and parsing them would slow every start.
 */
export function fileInScope(id: string): string | undefined {
  const file = SCRIPT.exec(id)?.[1];
  if (file === undefined || file.startsWith("\0") || /\.d\.[cm]?ts$/.test(file)) return undefined;
  const owner = packageOf(dirname(file));
  if (owner?.name.startsWith("@reg/")) return undefined;
  return owner?.usesReg || !/[\\/]node_modules[\\/]/.test(file) ? file : undefined;
}

/** A name that differs from that of any other package's module, and keeps the builder's folders out of a build. */
export function portableName(file: string): string {
  const owner = packageOf(dirname(file));
  // Two modules with one name would be taken for a reload, and the second would withdraw the first's classes.
  if (!owner) return file;
  const path = relative(owner.dir, file).replaceAll("\\", "/");
  return `${owner.name}${owner.version ? `@${owner.version}` : ""}/${path}`;
}

function packageOf(dir: string): Package | undefined {
  if (basename(dir) === "node_modules") return undefined;
  if (!packages.has(dir)) {
    packages.set(dir, readPackage(dir) ?? (dirname(dir) === dir ? undefined : packageOf(dirname(dir))));
  }
  return packages.get(dir);
}

/** A package.json with no name, such as one that only sets `type`, does not start a package. */
function readPackage(dir: string): Package | undefined {
  try {
    const manifest = JSON.parse(readText(join(dir, "package.json")) ?? "{}");
    const { name, version, dependencies, peerDependencies, optionalDependencies } = manifest;
    if (typeof name !== "string") return undefined;
    const needs = Object.keys({ ...dependencies, ...peerDependencies, ...optionalDependencies });
    return { dir, name, version, usesReg: needs.some((need) => need.startsWith("@reg/")) };
  } catch {
    // Whatever loads the package reports its broken manifest.
    return undefined;
  }
}
