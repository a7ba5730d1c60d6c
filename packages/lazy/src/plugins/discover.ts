import { RegError } from "@reg/core";
import { checkOptions, quote, shared, suggest } from "@reg/core/internal";
import { codeOf, messageOf } from "../imports/import-error.js";
import type { ImportString } from "../imports/import-string.js";
import { builtin } from "../node/builtin.js";
import { checkLocation, entryScript, folderOf, type Location } from "../node/location.js";
import { NAMESPACE, type Namespace } from "../registry/namespace.js";
import { knownPackages } from "./caller.js";
import { dependenciesOf, findApp, findInstalled, moduleFolders } from "./dependencies.js";
import { type Manifest, readDeclarations } from "./manifest.js";
import { matcher, type PackagePattern } from "./patterns.js";

export interface DiscoverOptions {
  /**
   * A file or folder in the app; the nearest package.json is the app's. Default: the working directory or, if that is
   * in no package, the script that Node was started with.
   */
  from?: Location | undefined;
  /** Where the entries go. Default: `NAMESPACE`. */
  namespace?: Namespace | undefined;
  /** Reads only these dependencies: names, names with `*`, or regular expressions. Default: all of them. */
  include?: PackagePattern | readonly PackagePattern[] | undefined;
  /** Leaves out these dependencies, even if `include` names them. Default: none. */
  exclude?: PackagePattern | readonly PackagePattern[] | undefined;
}

export interface PluginEntry {
  /** The registry's name in the namespace, such as `"models"`. */
  registry: string;
  key: string;
  /** `<package>/<key>`, which reaches this entry whoever has the short key. */
  longKey: string;
  /** Resolves from the plugin. `source.resolve()` finds the file without running it. */
  source: ImportString;
  /** Whether the short key loads this entry, loads the app's own instead, or is claimed by several plugins. */
  status: "active" | "shadowed" | "ambiguous";
}

export interface Plugin {
  /** The name under which the app depends on it. */
  name: string;
  version: string | undefined;
  /** Its real folder. */
  directory: string;
  /** True for the app itself, which is listed when its own manifest declares entries. */
  app: boolean;
  entries: PluginEntry[];
}

export interface PluginProblem {
  package: string;
  code: string;
  /** Names the file and says what to change. */
  message: string;
  error: RegError;
}

export interface Discovery {
  /** The app first, then its plugins by name. */
  plugins: Plugin[];
  problems: PluginProblem[];
}

/** The last `include` and `exclude` of each namespace. A library's own discovery must not undo the app's choice. */
const filters = (): WeakMap<Namespace, (name: string) => boolean> => shared("lazy.filters", () => new WeakMap());

function filterFor(namespace: Namespace, { include, exclude }: DiscoverOptions): (name: string) => boolean {
  if (include === undefined && exclude === undefined) return filters().get(namespace) ?? (() => true);
  const [included, excluded] = [matcher("include", include ?? "*"), matcher("exclude", exclude ?? [])];
  const filter = (name: string): boolean => included(name) && !excluded(name);
  filters().set(namespace, filter);
  return filter;
}

/**
 * Fills a namespace with the entries that the app and its direct dependencies declare under `reg.entries` in their
 * package.json. No plugin code is imported, and a second call changes nothing. A call with neither `include` nor
 * `exclude`, such as an Auto class makes, keeps to those that the namespace was last given.
 *
 * @example
 * const { problems } = await discoverPlugins({ from: import.meta.url });
 * for (const problem of problems) console.warn(problem.message);
 */
export async function discoverPlugins(options: DiscoverOptions = {}): Promise<Discovery> {
  checkOptions("discoverPlugins", options, ["from", "namespace", "include", "exclude"]);
  checkLocation("discoverPlugins", options.from);
  const { namespace = NAMESPACE } = options;
  if (typeof namespace?.get !== "function" || namespace instanceof Map) {
    throw new RegError("INVALID_OPTION", 'discoverPlugins: "namespace" must be a Namespace.');
  }
  const wanted = filterFor(namespace, options);
  const start = folderOf(options.from);

  const plugins: Plugin[] = [];
  const problems: PluginProblem[] = [];
  const report = (name: string, cause: unknown) => {
    const error = cause instanceof RegError ? cause : new RegError(String(codeOf(cause)), messageOf(cause), { cause });
    problems.push({ package: name, code: error.code, message: error.message, error });
  };
  const add = (name: string, manifest: Manifest, directory: string, appDirectory: string) => {
    const provider = { package: name, app: directory === appDirectory, directory };
    if (manifest.reg !== undefined || provider.app) knownPackages().set(directory, provider);
    if (manifest.reg === undefined) return;
    const { declarations, errors } = readDeclarations(
      manifest,
      directory,
      name === manifest.name ? appDirectory : directory,
    );
    for (const error of errors) report(name, error);
    const entries: PluginEntry[] = [];
    for (const { registry, key, source } of declarations) {
      try {
        namespace.get(registry).provide(key, source, provider);
        entries.push({ registry, key, longKey: `${name}/${key}`, source, status: "active" });
      } catch (error) {
        report(name, error);
      }
    }
    if (entries.length === 0 && declarations.length + errors.length > 0) return;
    const version = typeof manifest.version === "string" ? manifest.version : undefined;
    plugins.push({ name, version, directory, app: provider.app, entries });
  };

  let app: ReturnType<typeof findApp>;
  try {
    app = findApp(start, options.from === undefined ? entryScript() : undefined);
  } catch (error) {
    report(builtin("node:path").basename(start), error);
    return { plugins, problems };
  }
  add(app.name, app.manifest, app.directory, app.directory);

  const dependencies = dependenciesOf(app.manifest);
  for (const name of [options.include ?? []].flat()) {
    if (typeof name !== "string" || name.includes("*") || name === app.name || dependencies.has(name)) continue;
    const hint = suggest(name, dependencies.keys(), "dependencies");
    report(name, new RegError("NOT_A_DEPENDENCY", `${quote(name)} is not a dependency of ${app.directory}. ${hint}`));
  }

  // Synchronous reads: for hundreds of small files they are several times faster than the thread pool.
  const folders = moduleFolders(app.directory);
  const seen = new Set([app.directory]);
  for (const [name, required] of dependencies) {
    if (!wanted(name)) continue;
    try {
      const found = findInstalled(name, folders);
      if (!found && required) {
        const message = `${quote(name)} is a dependency of ${app.directory}, but it is not installed.`;
        throw new RegError("PACKAGE_NOT_INSTALLED", message);
      }
      if (found?.manifest.reg === undefined) continue;
      const directory = builtin("node:fs").realpathSync(found.directory);
      if (seen.has(directory)) continue;
      seen.add(directory);
      add(name, found.manifest, directory, app.directory);
    } catch (error) {
      report(name, error);
    }
  }

  for (const plugin of plugins) {
    for (const entry of plugin.entries) {
      const holder = namespace.get(entry.registry).describe(entry.key);
      if (holder?.package !== plugin.name) entry.status = holder?.ambiguous ? "ambiguous" : "shadowed";
    }
  }
  return { plugins, problems };
}
