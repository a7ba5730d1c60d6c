import { RegError } from "@reg/core";
import { checkOptions, quote } from "@reg/core/internal";
import { checkLocation, folderOf, type Location, locationText } from "../node/location.js";
import { notEvaluated, notImported, notResolved } from "./diagnose.js";
import { codeOf, messageOf } from "./import-error.js";
import { Lazy } from "./lazy.js";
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
    const { url, absent, subject } = await this.#resolve();
    if (absent) throw notResolved(subject, this.specifier, absent);
    return url;
  }

  async load(): Promise<T> {
    const importer = this.#importer;
    if (importer) {
      const subject = `${quote(this.text)} through the importer`;
      const module = await (async () => importer(this.specifier))().catch((error: unknown) => {
        throw notImported(subject, this.specifier, error);
      });
      return pickExport(module, this.exportPath, subject) as T;
    }

    const { url, absent, subject } = await this.#resolve();
    const module: unknown = await import(/* @vite-ignore */ /* webpackIgnore: true */ url).catch((error: unknown) => {
      if (codeOf(error) === "ERR_UNKNOWN_BUILTIN_MODULE" && url.startsWith("node:")) {
        throw notResolved(subject, this.specifier, error);
      }
      if (absent && isAbout(error, url)) throw notResolved(subject, this.specifier, absent);
      throw notEvaluated(subject, error);
    });
    return pickExport(module, this.exportPath, subject) as T;
  }

  override toString(): string {
    return this.text;
  }

  async #resolve(): Promise<Resolved & { subject: string }> {
    const folder = folderOf(this.from);
    const subject = `${quote(this.text)}, resolved from ${folder}`;
    try {
      return { ...(await resolveSpecifier(this.specifier, folder)), subject };
    } catch (error) {
      throw error instanceof RegError ? error : notResolved(subject, this.specifier, error);
    }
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
