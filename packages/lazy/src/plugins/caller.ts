import { shared } from "@reg/core/internal";
import { builtin, onNode } from "../node/builtin.js";
import { entryScript, folderOf, type Location, upwards } from "../node/location.js";
import { isRecord, type Manifest, readManifest } from "./manifest.js";
import type { Provider } from "./provider.js";

/** Where a registration came from. Its stack is formatted only if a key turns out to be contested. */
export type Origin = { readonly stack?: unknown };

const FRAME = /(?:\(|at )(file:\/\/.+?|(?:\/|[a-z]:[\\/]|\\\\).+?):\d+:\d+\)?$/i;

/** What discovery has learnt about each package folder: its name as a dependency, and whether it is the app. */
export const knownPackages = (): Map<string, Provider> => shared("lazy.packages", () => new Map());

export function captureOrigin(): Origin | undefined {
  if (!onNode()) return undefined;
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, "stackTraceLimit", 30);
  const origin = new Error();
  Reflect.set(Error, "stackTraceLimit", limit);
  return origin;
}

/**
 * The plugin whose module made a registration, or undefined if the host did. `register("bert")` looks the same from
 * both, yet the host's must win the key and the plugin's must not throw, whichever is imported first and by whatever
 * route. Only the call stack can tell them apart.
 */
export function callingPlugin(origin: Origin | undefined, host: Location | undefined): Provider | undefined {
  if (typeof origin?.stack !== "string") return undefined;
  const hosts = [host, undefined, entryScript()].map((from) => packageAround(() => folderOf(from)));
  // Outermost first: the module being evaluated counts, not the helper that it called.
  for (const file of callers(origin.stack).reverse()) {
    const found = packageAround(() => folderOf(file));
    if (!found) continue;
    const known = knownPackages().get(found.directory);
    if (known) return known.app ? undefined : known;
    if (hosts.some((other) => other?.directory === found.directory)) return undefined;
    if (isRecord(found.manifest.reg)) return { package: String(found.manifest.name), directory: found.directory };
  }
  return undefined;
}

/** The files on the stack, up to the module loader or the first `await`. */
function callers(stack: string): string[] {
  const files = new Set<string>();
  for (const line of stack.split("\n")) {
    if (/[( ]node:internal\/|^\s*at async /.test(line)) break;
    const file = FRAME.exec(line)?.[1];
    if (file === undefined) continue;
    files.delete(file);
    files.add(file);
  }
  return [...files];
}

function packageAround(folder: () => string): { directory: string; manifest: Manifest } | undefined {
  try {
    for (const directory of upwards(folder())) {
      if (builtin("node:path").basename(directory) === "node_modules") break;
      const manifest = readManifest(directory);
      // A package.json without a name only sets the module type of a build folder.
      if (manifest && (typeof manifest.name === "string" || knownPackages().has(directory)))
        return { directory, manifest };
    }
  } catch {
    // Not knowing the caller leaves the ordinary conflict policy in charge.
  }
  return undefined;
}
