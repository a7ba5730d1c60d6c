import { RegError } from "@reg/core";
import { checkOptions, quote } from "@reg/core/internal";
import { checkLocation, folderOf, type Location, locationText } from "../node/location.js";
import { notEvaluated, notImported, notResolved } from "./diagnose.js";
import { codeOf, messageOf } from "./import-error.js";
import { Lazy } from "./lazy.js";
import { importerIn, isManifestRefused, resolveAround } from "./marked-manifest.js";
import { parseImportString } from "./parse.js";
import { pickExport } from "./pick-export.js";
import { type Resolved, resolveSpecifier } from "./resolve.js";

export interface ImportOptions {
  /** The file or folder that specifiers resolve from, usually `import.meta.url`. Default: the working directory. */
  from?: Location | undefined;
  /** Replaces resolution altogether, as in `(specifier) => import(specifier)`. Default: Node's rules, from `from`. */
  importer?: ((specifier: string) => PromiseLike<unknown>) | undefined;
}

export function checkImportOptions(owner: string, options: ImportOptions): void {
  checkLocation(owner, options.from);
  if (options.importer !== undefined && typeof options.importer !== "function") {
    throw new RegError("INVALID_OPTION", `${owner}: "importer" must be a function, such as (s) => import(s).`);
  }
}

/**
 * `specifier:export.path`, checked at once and imported on request. A specifier alone names the default export,
 * else the module.
 *
 * @example
 * const gzip = await new ImportString("node:zlib:gzipSync", { from: import.meta.url }).load();
 */
export class ImportString<T = unknown> extends Lazy<T> {
  readonly text: string;
  readonly specifier: string;
  readonly exportPath: readonly string[];
  readonly from: string | undefined;
  readonly #importer: ImportOptions["importer"];

  constructor(text: string, options: ImportOptions = {}) {
    super();
    checkOptions("ImportString", options, ["from", "importer"]);
    checkImportOptions("ImportString", options);
    const { specifier, exportPath } = parseImportString(text);
    this.text = text;
    this.specifier = specifier;
    this.exportPath = exportPath;
    this.from = locationText(options.from);
    this.#importer = options.importer;
  }

  /** The URL of the module, by Node's rules and without running it. Rejects if there is no such module. */
  async resolve(): Promise<string> {
    const folder = folderOf(this.from);
    try {
      const { url, absent } = await resolveSpecifier(this.specifier, folder).catch((error: unknown) => {
        if (isManifestRefused(error)) return resolveAround(this.specifier, folder);
        throw error;
      });
      if (absent) throw absent;
      return url;
    } catch (error) {
      throw this.#unresolved(folder, error);
    }
  }

  async load(): Promise<T> {
    if (this.#importer) return this.#loadThrough(this.#importer, `${quote(this.text)} through the importer`);
    const folder = folderOf(this.from);
    const subject = this.#subject(folder);
    let resolved: Resolved;
    try {
      resolved = await resolveSpecifier(this.specifier, folder);
    } catch (error) {
      if (isManifestRefused(error)) return this.#loadThrough(importerIn(folder), subject);
      throw this.#unresolved(folder, error);
    }

    const { url, absent } = resolved;
    const module: unknown = await import(/* @vite-ignore */ /* webpackIgnore: true */ url).catch((error: unknown) => {
      if (absent && isAbout(error, url)) throw this.#unresolved(folder, absent);
      throw url.startsWith("node:") ? this.#unresolved(folder, error) : notEvaluated(subject, error);
    });
    return pickExport(module, this.exportPath, subject) as T;
  }

  override toString(): string {
    return this.text;
  }

  async #loadThrough(importer: (specifier: string) => PromiseLike<unknown>, subject: string): Promise<T> {
    let module: unknown;
    try {
      module = await importer(this.specifier);
    } catch (error) {
      throw notImported(subject, this.specifier, error);
    }
    return pickExport(module, this.exportPath, subject) as T;
  }

  #subject(folder: string): string {
    return `${quote(this.text)}, resolved from ${folder}`;
  }

  #unresolved(folder: string, error: unknown): RegError {
    return error instanceof RegError ? error : notResolved(this.#subject(folder), this.specifier, error);
  }
}

/** Whether `error` says that `url` itself cannot be found, rather than something that it imports. */
function isAbout(error: unknown, url: string): boolean {
  if (codeOf(error) === "ERR_UNSUPPORTED_DIR_IMPORT") return true;
  if (codeOf(error) !== "ERR_MODULE_NOT_FOUND") return false;
  const [missing = ""] = messageOf(error).split(" imported from ");
  const name = new URL(url).pathname.split("/").at(-1) as string;
  return missing.includes(name) || missing.includes(decodeURIComponent(name));
}
