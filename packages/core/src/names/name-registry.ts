import type { AnyClass } from "../decorators/class-decorator.js";
import { RegError } from "../errors/reg-error.js";
import { describe, nearest, quote, suggestAmong } from "../errors/suggest.js";
import { type EntryRegistrar, entryRegistrar } from "./entry-decorator.js";
import { checkSource, tableOfExports } from "./from-source.js";
import { NameTable } from "./name-table.js";
import {
  checkKey,
  deriveKey,
  type EntryOptions,
  type NameRegistryOptions,
  readEntryOptions,
  readNamingOptions,
  sourceName,
} from "./naming.js";

/** A method that gives the registry inside a value: a registry class, or a NameRegistry of any copy of core. */
export const INNER_REGISTRY = Symbol.for("reg.innerRegistry");

/** Bounds the work that a query from outside can cause in a registry that contains itself. */
const LONGEST_PATH = 1024;

// Looked up, so that the declarations need no `lib` setting, and `using` works wherever it is available.
type DisposeKey = SymbolConstructor extends { readonly dispose: infer Key extends symbol } ? Key : never;

/** Undoes an override, through `restore()` or at the end of a `using` block. */
export type Override = { restore(): void } & { [Key in DisposeKey]: () => void };

type Exported<Source> = Source[Exclude<keyof Source, `_${string}` | symbol>];

/** What a key or a path finds in a registry made from `Source`. */
type Found<Source, Depth extends unknown[] = []> = Depth["length"] extends 5
  ? unknown
  : Nested<Exported<Source>, Depth>;

type Nested<Value, Depth extends unknown[]> =
  Value extends Record<string, unknown>
    ? NameRegistry<Found<Value, [...Depth, 0]>> | Found<Value, [...Depth, 0]>
    : Value;

/**
 * Maps names to anything.
 *
 * @example
 * const codecs = new NameRegistry<(text: string) => string>();
 * codecs.add(function upper(text) { return text.toUpperCase(); }, { aliases: ["shout"] });
 * codecs.getOrThrow("SHOUT")("hi");
 */
export class NameRegistry<T = unknown> implements Iterable<[string, T]> {
  #table: NameTable<T>;

  constructor(options?: NameRegistryOptions) {
    this.#table = new NameTable("NameRegistry", readNamingOptions("NameRegistry", options));
  }

  /** @internal The public face of a table that a registry class fills. */
  static over<T>(table: NameTable<T>): NameRegistry<T> {
    const registry = new NameRegistry<T>();
    registry.#table = table;
    return registry;
  }

  /**
   * A registry of the functions and classes in an array or a Set, of a Map's entries, or of what a module or an object
   * exports. Namespaces and plain objects among exports become nested registries. Cycles, and names that start with
   * `_`, are skipped.
   *
   * @example
   * import * as losses from "./losses.js";
   * NameRegistry.from(losses).get("vision.dice");
   */
  static from<T>(
    source: readonly T[] | ReadonlySet<T> | ReadonlyMap<string, T>,
    options?: NameRegistryOptions,
  ): NameRegistry<T>;
  static from<Source extends object>(source: Source, options?: NameRegistryOptions): NameRegistry<Found<Source>>;
  static from<T>(source: object, options?: NameRegistryOptions): NameRegistry<T>;
  static from(source: object, options?: NameRegistryOptions): NameRegistry {
    checkSource(source);
    const registry = new NameRegistry(options);
    if (source instanceof Map) for (const [key, value] of source) registry.set(key, value);
    else if (Array.isArray(source) || source instanceof Set) for (const value of source) registry.add(value);
    else registry.#table = tableOfExports(source, registry.#table.options, NameRegistry.over);
    return registry;
  }

  /** The value for a key, an alias or a path such as `"a.b"`. On a miss, a string fallback is tried as a key. */
  get(key: string, fallback?: string): T | undefined;
  get<F>(key: string, fallback: F): T | (F extends string ? undefined : F);
  get(key: string, fallback?: unknown): unknown {
    const table = this.#table;
    const value = table.backlog.waiting ? undefined : table.index.get(key);
    return value !== undefined ? value : this.#search(key, fallback);
  }

  /** As `get`, but a miss throws `NOT_FOUND`, which lists the keys and the nearest one. */
  getOrThrow(key: string): T {
    const value = this.get(key);
    if (value !== undefined || this.has(key)) return value as T;
    const { label, entries } = this.#table;
    const help =
      entries.size > 0
        ? suggestAmong(this.keys(), typeof key === "string" ? this.#nearest(key) : undefined)
        : "It has no entries at all. Usually the module that defines them was never imported (an unused import " +
          "is erased), or a class has no @register and the program was not run or built with @reg/auto.";
    throw new RegError("NOT_FOUND", `${label} has no entry ${describe(key)}. ${help}`);
  }

  has(key: string): boolean {
    const table = this.#settled();
    if (table.index.has(key)) return true;
    if (typeof key !== "string") return false;
    if (table.index.has(table.fold(key))) return true;
    const step = this.#descend(key);
    return step?.registry.has(step.rest) ?? false;
  }

  /** Constructs the class that a key finds. */
  create(
    key: string,
    ...args: [T] extends [abstract new (...args: infer Args) => unknown] ? Args : unknown[]
  ): T extends AnyClass<infer Instance> ? Instance : unknown;
  create(key: string, ...args: unknown[]): unknown {
    const Class = this.getOrThrow(key);
    try {
      return Reflect.construct(Class as AnyClass, args);
    } catch (error) {
      if (isConstructor(Class)) throw error;
    }
    throw new RegError("NOT_A_CLASS", `${this.#table.label} cannot create ${quote(key)}: it is not a class. Use get.`);
  }

  /** The keys in the order of registration, without aliases. */
  keys(): string[] {
    return [...this.#settled().entries.keys()];
  }

  values(): T[] {
    return this.keys().map((key) => this.#table.index.get(key) as T);
  }

  entries(): [string, T][] {
    return this.keys().map((key) => [key, this.#table.index.get(key) as T]);
  }

  [Symbol.iterator](): IterableIterator<[string, T]> {
    return this.entries().values();
  }

  forEach(visit: (value: T, key: string, registry: this) => void): void {
    for (const [key, value] of this) visit(value, key, this);
  }

  get size(): number {
    return this.#settled().entries.size;
  }

  /** The key of a value, or of the class that it is a direct instance of. */
  keyOf(value: unknown): string | undefined {
    return this.#settled().keyOf(value);
  }

  /** Adds a function or a class under the key that its name gives, and returns it. */
  add<V extends T>(value: V, options?: string | EntryOptions): V {
    this.#add(value, readEntryOptions(`${this.#table.label}.add`, options));
    return value;
  }

  /** Adds any value. The key bypasses the naming rules, but not `onConflict`. */
  set(key: string, value: T): this {
    checkKey(this.#table.label, key);
    this.#add(value, { name: key });
    return this;
  }

  /** Removes the entry that has this key or alias, with all of its aliases. */
  delete(key: string): boolean {
    const table = this.#settled();
    const entry = typeof key === "string" ? table.holder(table.fold(key)) : undefined;
    if (entry) table.remove(entry);
    return entry !== undefined;
  }

  clear(): void {
    const table = this.#settled();
    for (const entry of table.entries.values()) table.remove(entry);
  }

  /**
   * Puts a value in an entry's place, for its aliases and paths too, until the result is disposed.
   *
   * @example
   * using _ = stores.override("s3", FakeStore);
   */
  override(key: string, value: T): Override {
    const table = this.#settled();
    checkKey(table.label, key);
    const step = table.holder(table.fold(key)) ? undefined : this.#descend(key);
    if (step?.rest) return step.registry.override(step.rest, value);
    const restore = table.override(table.fold(key), value);
    return { restore, [Symbol.dispose ?? Symbol.for("Symbol.dispose")]: restore } as unknown as Override;
  }

  /**
   * Decorates a class or a static method, which is bound to its class.
   *
   * @example
   * class Text {
   *   @codecs.register({ aliases: ["shout"] }) static upper(text: string) { return text.toUpperCase(); }
   * }
   */
  get register(): EntryRegistrar<T> {
    return entryRegistrar(`${this.#table.label}.register`, (value, options, name) => this.#add(value, options, name));
  }

  /** @internal */
  [INNER_REGISTRY](): this {
    return this;
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](_depth: number, options: object, inspect: Inspect): string {
    return `NameRegistry(${this.size}) ${inspect(this.keys(), options)}`;
  }

  #settled(): NameTable<T> {
    const table = this.#table;
    if (table.backlog.waiting) table.backlog.drain();
    return table;
  }

  #search(key: string, fallback: unknown): unknown {
    const table = this.#settled();
    if (typeof key === "string") {
      const folded = table.fold(key);
      const value = table.index.get(folded);
      if (value !== undefined || table.index.has(folded)) return value;
      const step = this.#descend(key);
      const nested = step?.registry.get(step.rest);
      if (nested !== undefined) return nested;
    }
    return typeof fallback === "string" ? this.get(fallback) : fallback;
  }

  /** The first level of a path: the shortest start that names a registry. */
  #descend(path: string): { registry: NameRegistry; rest: string } | undefined {
    if (path.length > LONGEST_PATH) return undefined;
    for (let at = 1; at < path.length; at++) {
      if (path[at] !== "." && path[at] !== "/") continue;
      const registry = innerRegistry(this.#table.index.get(this.#table.fold(path.slice(0, at))));
      if (registry) return { registry, rest: path.slice(at + 1) };
    }
    return undefined;
  }

  /** The key, alias or path that `key` is most likely a misspelling of. */
  #nearest(key: string): string | undefined {
    if (key === "" || key.length > LONGEST_PATH) return undefined;
    const { index } = this.#settled();
    const whole = nearest(key, index.keys());
    const step = this.#descend(key);
    const at = step ? key.length - step.rest.length - 1 : key.search(/[./]/);
    const head = at > 0 ? nearest(key.slice(0, at), index.keys()) : undefined;
    const inner = step?.registry ?? (head === undefined ? undefined : innerRegistry(index.get(head)));
    if (!inner) return whole;
    const rest = key.slice(at + 1);
    // Another copy of core shows only its keys.
    const below = #table in (inner as object) ? inner.#nearest(rest) : nearest(rest, inner.keys());
    return below === undefined ? whole : `${head ?? key.slice(0, at)}${key[at]}${below}`;
  }

  #add(value: T, { name, aliases = [] }: EntryOptions, declared?: string): void {
    const table = this.#settled();
    const { label, options } = table;
    if (name === undefined && typeof value !== "function") {
      throw new RegError("INVALID_ARGUMENT", `${label} needs a key for ${describe(value)}. Use set(key, value).`);
    }
    const key = name ?? deriveKey(label, sourceName(label, value as object, declared), options);
    const entry = table.plan({ key, value, aliases });
    if (entry) table.insert(entry);
  }
}

/** Node's `util.inspect`, as it is handed to an object that prints itself. */
export type Inspect = (value: unknown, options: object) => string;

function innerRegistry(value: unknown): NameRegistry | undefined {
  return (value as { [INNER_REGISTRY]?: () => NameRegistry } | undefined)?.[INNER_REGISTRY]?.();
}

/** A generator has a prototype and a bound class has none, so only the engine can tell. */
function isConstructor(value: unknown): boolean {
  try {
    return Boolean(Reflect.construct(Object, [], value as AnyClass));
  } catch {
    return false;
  }
}
