import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { notImported } from "./diagnose.js";
import { pickExport } from "./pick-export.js";

const BRAND = Symbol.for("reg.lazy.source");

/** A value that has not been imported yet: what `lazy()` returns, and what an `ImportString` is. */
export abstract class Lazy<T = unknown> {
  /** Only makes the type nominal, so that a user's value with a `load` method is not mistaken for this. */
  declare protected readonly nominal: never;

  /** The names that lead from the module to the value; empty for the default export. */
  abstract readonly exportPath: readonly string[];

  /** Imports the module and returns the value. Rejects with an `ImportError`. */
  abstract load(): Promise<T>;

  static {
    Object.defineProperty(Lazy.prototype, BRAND, { value: true });
  }
}

/** True for another copy's `Lazy` too. */
export function isLazy(value: unknown): value is Lazy {
  return typeof value === "object" && value !== null && BRAND in value;
}

class Loader extends Lazy {
  readonly exportPath: readonly string[];
  readonly #loader: () => PromiseLike<unknown>;

  constructor(loader: () => PromiseLike<unknown>, exportPath: readonly string[]) {
    super();
    this.#loader = loader;
    this.exportPath = exportPath;
  }

  async load(): Promise<unknown> {
    const loader = this.#loader;
    let module: unknown;
    try {
      module = await loader();
    } catch (error) {
      throw notImported(this.toString(), this.#specifier(), error);
    }
    return pickExport(module, this.exportPath, this.toString());
  }

  override toString(): string {
    const specifier = this.#specifier();
    const loader = specifier === undefined ? "…" : `() => import(${quote(specifier)})`;
    return `lazy(${loader}${this.exportPath.length > 0 ? `, ${quote(this.exportPath.join("."))}` : ""})`;
  }

  /** For messages only: a bundler may have rewritten the call. */
  #specifier(): string | undefined {
    return /import_*\(\s*["'`]([^"'`$]+)["'`]/.exec(String(this.#loader))?.[1];
  }
}

type At<M, Path> = Path extends keyof M
  ? M[Path]
  : Path extends `${infer Head extends keyof M & string}.${infer Rest}`
    ? At<M[Head], Rest>
    : never;

/**
 * Names a value in a module without importing it, in the form that bundlers can follow and TypeScript can check.
 * Without `exportPath` the value is the default export, else the module.
 *
 * @example
 * codecs.set("gzip", lazy(() => import("node:zlib"), "gzipSync"));
 */
export function lazy<M>(loader: () => PromiseLike<M>): Lazy<M extends { default: infer Default } ? Default : M>;
export function lazy<M, Path extends (keyof M & string) | `${keyof M & string}.${string}`>(
  loader: () => PromiseLike<M>,
  exportPath: Path & ([At<M, Path>] extends [never] ? never : unknown),
): Lazy<At<M, Path>>;
export function lazy(loader: () => PromiseLike<unknown>, exportPath?: string): Lazy {
  if (typeof loader !== "function") {
    throw new RegError("INVALID_ARGUMENT", 'lazy() takes a function. Write lazy(() => import("…")), with the arrow.');
  }
  if (exportPath !== undefined && (typeof exportPath !== "string" || exportPath.split(".").includes(""))) {
    throw new RegError("INVALID_ARGUMENT", 'The second argument of lazy() names an export, such as "Model" or "a.b".');
  }
  return new Loader(loader, exportPath?.split(".") ?? []);
}
