import { classDecorator } from "../decorators/class-decorator.js";
import { RegError } from "../errors/reg-error.js";
import { describe, suggest } from "../errors/suggest.js";
import type { Inspect } from "../names/name-registry.js";
import { checkOptions } from "../options/check-options.js";
import { type ConflictPolicy, checkConflictPolicy, resolveConflict } from "../options/conflict.js";
import { KeyEncoder, showKey, snapshot } from "./composite-key.js";

export interface KeyRegistryOptions<K, V> {
  /** The more general keys to try after a key, in order, such as `wildcards()`. Default: none. */
  fallbacks?: ((key: K) => Iterable<K>) | undefined;
  /** What a miss gives when the call has no default of its own. Default: none. */
  default?: V | undefined;
  /** What happens when a key has another value. `"error"` also refuses `delete`. Default: `"replace"`. */
  onConflict?: ConflictPolicy | undefined;
  /** Holds the entries, and may have some already. Keys added to it directly are seen once its size has changed. */
  storage?: Map<K, V> | undefined;
}

const MISSING = Symbol("missing");

/**
 * Maps tuples and plain objects, compared by value, to anything, and falls back from specific keys to general ones.
 *
 * @example
 * const prices = new KeyRegistry<[string, string], number>({ fallbacks: wildcards() });
 * prices.set(["fruit", "*"], 2);
 * prices.get(["fruit", "pear"]); // 2
 */
export class KeyRegistry<K = unknown, V = unknown> implements Iterable<[K, V]> {
  readonly #options: KeyRegistryOptions<K, V>;
  readonly #storage: Map<K, V>;
  readonly #encoder = new KeyEncoder();
  /** From a key's text to the object that the storage, which compares by identity, has for it. */
  readonly #stored = new Map<string, K>();
  /** The size of the storage when `#stored` last agreed with it. */
  #indexed = 0;

  constructor(options?: KeyRegistryOptions<K, V>) {
    checkOptions("KeyRegistry", options, ["fallbacks", "default", "onConflict", "storage"]);
    checkConflictPolicy("KeyRegistry", options?.onConflict);
    const { fallbacks, storage = new Map<K, V>() } = options ?? {};
    if (fallbacks !== undefined && typeof fallbacks !== "function") {
      throw new RegError(
        "INVALID_OPTION",
        `KeyRegistry: fallbacks must be a function, but got ${describe(fallbacks)}.`,
      );
    }
    if (typeof storage?.get !== "function" || typeof storage.keys !== "function") {
      throw new RegError("INVALID_OPTION", `KeyRegistry: storage must be a Map, but got ${describe(storage)}.`);
    }
    this.#options = { ...options };
    this.#storage = storage;
  }

  /** The value for the key, else for its first fallback that has one, else `fallback`, else `options.default`. */
  get(key: K): V | undefined;
  get<F>(key: K, fallback: F): V | F;
  get(key: K, fallback: unknown = this.#options.default): unknown {
    const match = this.#match(key);
    return match === MISSING ? fallback : this.#storage.get(match);
  }

  /** As `get`, but throws `NOT_FOUND` when there is no entry and no `options.default`. */
  getOrThrow(key: K): V {
    const match = this.#match(key);
    if (match !== MISSING) return this.#storage.get(match) as V;
    if (this.#options.default !== undefined) return this.#options.default;
    const plain = (key: K): string => showKey(key, String);
    const help = suggest(plain(key), this.keys().map(plain));
    throw new RegError("NOT_FOUND", `KeyRegistry has no entry for ${showKey(key)}. ${help}`);
  }

  /** Whether the key or one of its fallbacks has an entry. */
  has(key: K): boolean {
    return this.#match(key) !== MISSING;
  }

  /** Whether this very key has an entry. */
  hasOwn(key: K): boolean {
    return this.#exact(key) !== MISSING;
  }

  set(key: K, value: V): this {
    const stored = this.#exact(key);
    if (stored === MISSING) {
      const copy = snapshot(key);
      this.#storage.set(copy, value);
      this.#stored.set(this.#encoder.encode(copy), copy);
      this.#indexed = this.#storage.size;
      return this;
    }
    const existing = this.#storage.get(stored);
    if (Object.is(existing, value)) return this;
    const replace = resolveConflict(this.#options.onConflict ?? "replace", {
      registry: "KeyRegistry",
      key: showKey(key),
      existing: describe(existing),
      incoming: describe(value),
    });
    if (replace) this.#storage.set(stored, value);
    return this;
  }

  /**
   * Decorates a class. As a function it takes any value: `registry.register(key)(value)`.
   *
   * @example
   * @animals.register(["mammal", "*"]) class Mammal {}
   */
  register(key: K): <C extends V>(value: C, context?: ClassDecoratorContext) => C {
    const decorate = classDecorator<V>("KeyRegistry.register", (Class) => this.set(key, Class));
    return (value, context) => {
      if (context !== undefined) return decorate(value, context);
      this.set(key, value);
      return value;
    };
  }

  delete(key: K): boolean {
    const stored = this.#exact(key);
    if (stored === MISSING) return false;
    if (this.#options.onConflict === "error") {
      throw new RegError("CONFLICT", `KeyRegistry cannot delete ${showKey(key)}, because onConflict is "error".`);
    }
    this.#storage.delete(stored);
    this.#stored.delete(this.#encoder.encode(key));
    this.#indexed = this.#storage.size;
    return true;
  }

  /** Deletes every entry, which `onConflict: "error"` refuses. */
  clear(): void {
    for (const key of this.keys()) this.delete(key);
  }

  get size(): number {
    return this.#storage.size;
  }

  keys(): K[] {
    return [...this.#storage.keys()];
  }

  values(): V[] {
    return [...this.#storage.values()];
  }

  entries(): [K, V][] {
    return [...this.#storage.entries()];
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.#storage.entries();
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](_depth: number, options: object, inspect: Inspect): string {
    return `KeyRegistry(${this.size}) ${inspect(this.keys(), options)}`;
  }

  #match(key: K): K | typeof MISSING {
    const exact = this.#exact(key);
    if (exact !== MISSING) return exact;
    for (const general of this.#options.fallbacks?.(key) ?? []) {
      const match = this.#exact(general);
      if (match !== MISSING) return match;
    }
    return MISSING;
  }

  #exact(key: K): K | typeof MISSING {
    if (this.#indexed !== this.#storage.size) {
      this.#stored.clear();
      for (const stored of this.#storage.keys()) this.#stored.set(this.#encoder.encode(stored), stored);
      this.#indexed = this.#storage.size;
    }
    const text = this.#encoder.encode(key);
    const stored = this.#stored.get(text) as K;
    return this.#stored.has(text) && this.#storage.has(stored) ? stored : MISSING;
  }
}
