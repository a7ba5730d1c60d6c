import { RegError } from "@reg/core";
import { checkKey, checkOptions, classDecorator, describe, isDecoratorContext, quote } from "@reg/core/internal";
import { type ImportOptions, ImportString } from "../imports/import-string.js";
import { isLazy, type Lazy } from "../imports/lazy.js";
import { captureOrigin } from "../plugins/caller.js";
import type { Provider } from "../plugins/provider.js";
import { admit, admitDeclared } from "./admit.js";
import { Entry } from "./entry.js";
import { type Claim, longKeyOf } from "./key-table.js";
import { entryFor, loadEntry, loadKey, loadKeys, searchKey } from "./load.js";
import { checkRegistryOptions, type LazyRegistryOptions } from "./options.js";
import { Store } from "./store.js";

/** What a registry of `T` takes: a value, an import string, or a `lazy()` loader. */
export type LazyValue<T> = T | string | ImportString | Lazy<T>;

/** What is known about a key without importing anything. */
export interface EntryInfo {
  /** The short key. */
  key: string;
  loaded: boolean;
  /** The import string or loader, as text. Undefined for a plain value. */
  source: string | undefined;
  /** The package that declares the entry. Undefined if code set it, or the key is ambiguous. */
  package: string | undefined;
  /** Whether several plugins claim the key and the app has not settled it. */
  ambiguous: boolean;
  /** `<package>/<key>` for each package that declares the key. */
  longKeys: string[];
}

type Loaded<Entries, Text> = {
  -readonly [K in keyof Entries]: Entries[K] extends Lazy<infer T> ? T : Entries[K] extends string ? Text : Entries[K];
};
type Inferred<Values> = LazyRegistry<Values[keyof Values], Values>;
type Key<Values> = keyof Values & string;

/**
 * Maps keys to values that are imported when they are first asked for.
 *
 * @example
 * const codecs = new LazyRegistry<(input: string) => Buffer>({ name: "codecs", from: import.meta.url });
 * codecs.set("gzip", "node:zlib:gzipSync");
 * const gzip = await codecs.load("gzip");
 */
export class LazyRegistry<T = unknown, Values = Record<string, T>> {
  readonly #store = new Store();

  constructor(options: LazyRegistryOptions = {}) {
    checkRegistryOptions("LazyRegistry", options);
    this.#store.configure(options);
  }

  /**
   * A registry whose keys, and the type of each value, are inferred from its entries.
   *
   * @example
   * const tools = LazyRegistry.of({ gzip: lazy(() => import("node:zlib"), "gzipSync"), answer: 42 });
   * (await tools.load("gzip"))("text");
   */
  static of<Entries extends object>(
    entries: Entries,
    options: LazyRegistryOptions & { importStrings: false },
  ): Inferred<Loaded<Entries, string>>;
  static of<Entries extends object>(
    entries: Entries,
    options?: LazyRegistryOptions,
  ): Inferred<Loaded<Entries, unknown>>;
  static of(entries: object, options?: LazyRegistryOptions): unknown {
    return new LazyRegistry(options).update(entries as Record<string, unknown>);
  }

  get name(): string | undefined {
    return this.#store.options.name;
  }

  /** Changes options. `from` and `importer` also apply to the import strings that are not loaded yet. */
  configure(options: LazyRegistryOptions): this {
    checkRegistryOptions(`${this.#store.label}.configure`, options ?? null);
    this.#store.configure(options);
    if (options.eager) for (const key of this.keys()) this.#start(key);
    return this;
  }

  /** Adds an entry, and imports nothing unless the registry is eager. `options` give an import string its own base. */
  set<K extends Key<Values>>(key: K, value: LazyValue<Values[K]>, options?: ImportOptions): this {
    checkOptions(`${this.#store.label}.set`, options, ["from", "importer"]);
    this.#add(this.#entry(key, value, options), false);
    return this;
  }

  /** Sets each entry of an object, a Map or a list of pairs. A bad key or import string among them sets none. */
  update(
    entries: { readonly [K in keyof Values]?: LazyValue<Values[K]> } | Iterable<readonly [Key<Values>, LazyValue<T>]>,
    options?: ImportOptions,
  ): this {
    const owner = `${this.#store.label}.update`;
    checkOptions(owner, options, ["from", "importer"]);
    const pairs: unknown[] =
      typeof entries !== "object" || entries === null || entries instanceof Promise
        ? [entries]
        : Symbol.iterator in entries
          ? [...entries]
          : Object.entries(entries);
    if (!pairs.every(Array.isArray)) {
      throw new RegError("INVALID_ARGUMENT", `${owner} takes an object, a Map or pairs, but got ${describe(entries)}.`);
    }
    for (const entry of pairs.map(([key, value]) => this.#entry(key, value, options))) this.#add(entry, false);
    return this;
  }

  /**
   * Decorates a class, in either style of decorators. As a function, `register(key)(value)` takes any value.
   * If the key has an entry that is not loaded yet, this fulfils it.
   *
   * @example
   * @models.register("bert")
   * export class BertModel {}
   */
  register<K extends Key<Values>>(key: K): <V extends Values[K]>(value: V, context?: ClassDecoratorContext) => V {
    const owner = `${this.#store.label}.register`;
    checkKey(owner, key);
    const add = (value: unknown): void => this.#add(this.#valueEntry(key, value), true);
    const decorate = classDecorator<unknown>(owner, add);
    return (value, context) => {
      if (isDecoratorContext(context) || typeof context === "string") return decorate(value, context);
      add(value);
      return value;
    };
  }

  /**
   * Adds an entry on a package's behalf, as `discoverPlugins` does, with the same long key and rank.
   * It never conflicts with another package or with the app, and imports nothing.
   *
   * @example
   * models.provide("bert", lazy(() => import("reg-plugin-bert"), "BertModel"), { package: "reg-plugin-bert" });
   */
  provide<K extends Key<Values>>(key: K, source: ImportString | Lazy<Values[K]>, provider: Provider): this {
    const owner = `${this.#store.label}.provide`;
    checkKey(owner, key);
    checkOptions(owner, provider, ["package", "app", "directory"]);
    if (!isLazy(source) || typeof provider?.package !== "string" || provider.package === "") {
      throw new RegError("INVALID_ARGUMENT", `${owner} takes a key, a lazy() or an ImportString, and { package }.`);
    }
    admitDeclared(this.#store, key, source, { ...provider });
    this.#store.share(key);
    return this;
  }

  /** The value, imported once however many callers wait. After a failure, the next call tries again. */
  load<K extends Key<Values>>(key: K): Promise<Values[K]> {
    return loadKey(this.#store, key) as Promise<Values[K]>;
  }

  /** Every value by its key. Rejects with a `LoadAllError` that holds every failure. */
  loadAll(): Promise<Map<Key<Values>, T>> {
    return loadKeys(this.#store, this.keys()) as Promise<Map<Key<Values>, T>>;
  }

  /** Waits until an eager registry has loaded everything, or another what it is loading. Rejects as `loadAll` does. */
  async ready(): Promise<void> {
    const store = this.#store;
    const loading = store.table.entries().filter((entry) => entry.loading);
    const keys = loading.map((entry) => (entry.provider ? longKeyOf(entry as Claim) : entry.key));
    await loadKeys(store, store.options.eager ? this.keys() : keys);
  }

  /** The loaded value, or undefined for an unknown key. Throws `NOT_LOADED` for an entry that still needs `load`. */
  get<K extends Key<Values>>(key: K): Values[K] | undefined {
    const entry = entryFor(this.#store, key);
    if (!entry || entry.loaded) return entry?.value as Values[K] | undefined;
    throw new RegError(
      "NOT_LOADED",
      `${this.#store.label} has not imported ${quote(key)} (${entry.source}) yet. Use await load(${quote(key)}).`,
    );
  }

  has(key: string): boolean {
    return this.#store.find(key).length > 0;
  }

  isLoaded(key: string): boolean {
    const [entry, rival] = this.#store.find(key);
    return entry?.loaded === true && !rival;
  }

  /** The short keys, without the `<package>/<key>` forms. */
  keys(): Key<Values>[] {
    return this.#store.keys() as Key<Values>[];
  }

  get size(): number {
    return this.keys().length;
  }

  /** A short key is removed whoever claims it. A long key removes only that package's claim. */
  delete(key: string): boolean {
    return this.#store.delete(key);
  }

  /** Who provides a key, and from where. Undefined for an unknown key. */
  describe(key: string): EntryInfo | undefined {
    const [first, rival] = this.#store.find(key);
    if (!first) return undefined;
    const entry = rival ? undefined : first;
    return {
      key: first.key,
      loaded: entry?.loaded ?? false,
      source: entry?.source?.toString(),
      package: entry?.provider?.package,
      ambiguous: rival !== undefined,
      longKeys: this.#store.table.claims(first.key).map(longKeyOf),
    };
  }

  /** The short key of a loaded value, or of the class that it is a direct instance of. Imports nothing. */
  keyOf(value: unknown): Key<Values> | undefined {
    const Class = typeof value === "object" && value !== null ? Object.getPrototypeOf(value)?.constructor : undefined;
    return (this.#store.keyOf(value) ?? (Class && this.#store.keyOf(Class))) as Key<Values> | undefined;
  }

  /**
   * `keyOf` for a class that may have been imported directly, and not through the registry. On a miss it loads the
   * entries whose export has the class's name, then those that name a default export, until one is the class.
   */
  findKey(value: unknown): Promise<Key<Values> | undefined> {
    return searchKey(this.#store, value, () => this.keyOf(value)) as Promise<Key<Values> | undefined>;
  }

  toString(): string {
    const entries = this.keys().map((key) => {
      const { loaded, source, longKeys } = this.describe(key) as EntryInfo;
      return loaded ? quote(key) : `${quote(key)} (not loaded: ${quote(source ?? longKeys.join(" or "))})`;
    });
    return `${this.#store.label} { ${entries.join(", ")}${entries.length > 0 ? " " : ""}}`;
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.toString();
  }

  #entry(key: string, value: unknown, options: ImportOptions | undefined): Entry {
    const store = this.#store;
    checkKey(store.label, key);
    const entry = new Entry(key);
    if (isLazy(value)) return Object.assign(entry, { source: value });
    if (typeof value !== "string" || store.options.importStrings === false) return this.#valueEntry(key, value);
    try {
      if (options?.from || options?.importer) return Object.assign(entry, { source: new ImportString(value, options) });
      return Object.assign(entry, { source: store.importString(value), text: value });
    } catch (cause) {
      const { code, message } = cause as RegError;
      throw new RegError(code, `${store.label} cannot set ${quote(key)}. ${message}`, { cause });
    }
  }

  #valueEntry(key: string, value: unknown): Entry {
    const entry = new Entry(key).fulfil(value);
    this.#store.checkBase(entry, value);
    entry.origin = captureOrigin();
    return entry;
  }

  #add(entry: Entry, registered: boolean): void {
    admit(this.#store, entry, registered);
    this.#store.share(entry.key);
    if (this.#store.options.eager) this.#start(entry.key);
  }

  #start(key: string): void {
    const [entry] = this.#store.find(key);
    // A failure leaves the entry unloaded, so `ready` and `load` meet it again and report it.
    if (entry && !entry.provider) loadEntry(this.#store, entry).catch(() => {});
  }
}
