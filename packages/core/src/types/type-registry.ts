import { RegError } from "../errors/reg-error.js";
import { describe, suggest } from "../errors/suggest.js";
import type { Inspect } from "../names/name-registry.js";

const MISSING = Symbol("missing");

/**
 * Finds the value of the most specific class on a prototype chain. A key that is no class matches exactly.
 *
 * @example
 * const status = new TypeRegistry([[Error, 500], [RangeError, 400]]);
 * status.get(TypeError); // 500
 * status.getFor(new RangeError()); // 400
 */
export class TypeRegistry<V = unknown> implements Iterable<[unknown, V]> {
  readonly #values = new Map<unknown, V>();
  /** Chains are followed by prototype, because `util.inherits` and ES5 classes do not link their constructors. */
  readonly #classes = new Map<object, unknown>();

  constructor(entries?: Iterable<readonly [unknown, V]>) {
    const refuse = (got: string): never => {
      throw new RegError("INVALID_ARGUMENT", `TypeRegistry takes pairs, as in [[Error, 500]], but got ${got}.`);
    };
    if (typeof (entries ?? [])[Symbol.iterator] !== "function") refuse(describe(entries));
    for (const pair of entries ?? []) {
      if (!Array.isArray(pair) || pair.length !== 2) refuse(`${describe(pair)} in place of one`);
      this.set(pair[0], pair[1]);
    }
  }

  /** The value for a class or its nearest ancestor. Any class reaches `Object`. */
  get(key: unknown): V | undefined;
  get<F>(key: unknown, fallback: F): V | F;
  get(key: unknown, fallback?: unknown): unknown {
    return this.#read(this.#matchKey(key), fallback);
  }

  /** The entry for the value itself, or else for its class. A primitive goes by its wrapper, such as `String`. */
  getFor(value: unknown): V | undefined;
  getFor<F>(value: unknown, fallback: F): V | F;
  getFor(value: unknown, fallback?: unknown): unknown {
    return this.#read(this.#matchValue(value), fallback);
  }

  /** As `get`, trying each key's whole chain before the next key. */
  getFirst(...keys: unknown[]): V | undefined {
    return this.#first(keys, this.#matchKey);
  }

  /** As `getFor`, trying each value's whole chain before the next value. */
  getFirstFor(...values: unknown[]): V | undefined {
    return this.#first(values, this.#matchValue);
  }

  /** As `get`, but a miss throws `NOT_FOUND`. */
  getOrThrow(key: unknown): V {
    const match = this.#matchKey(key);
    if (match !== MISSING) return this.#values.get(match) as V;
    const nameOf = (key: unknown): string => (typeof key === "string" ? key : describe(key));
    const what = describe(key) + (prototypeOf(key) ? " or any class that it extends" : "");
    const help = suggest(nameOf(key), this.keys().map(nameOf));
    throw new RegError("NOT_FOUND", `TypeRegistry has no entry for ${what}. ${help}`);
  }

  /** Whether `get` would find an entry. */
  has(key: unknown): boolean {
    return this.#matchKey(key) !== MISSING;
  }

  /** Whether this very key has an entry. */
  hasOwn(key: unknown): boolean {
    return this.#values.has(key);
  }

  set(key: unknown, value: V): this {
    this.#values.set(key, value);
    const prototype = prototypeOf(key);
    if (prototype) this.#classes.set(prototype, key);
    return this;
  }

  /** Sets the value unless this very key has one, and returns the value that the key then has. */
  setDefault(key: unknown, value: V): V {
    if (!this.#values.has(key)) this.set(key, value);
    return this.#values.get(key) as V;
  }

  delete(key: unknown): boolean {
    const prototype = prototypeOf(key);
    if (prototype && this.#classes.get(prototype) === key) this.#classes.delete(prototype);
    return this.#values.delete(key);
  }

  clear(): void {
    this.#values.clear();
    this.#classes.clear();
  }

  get size(): number {
    return this.#values.size;
  }

  keys(): unknown[] {
    return [...this.#values.keys()];
  }

  values(): V[] {
    return [...this.#values.values()];
  }

  entries(): [unknown, V][] {
    return [...this.#values];
  }

  [Symbol.iterator](): IterableIterator<[unknown, V]> {
    return this.#values.entries();
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](_depth: number, options: object, inspect: Inspect): string {
    return `TypeRegistry(${this.size}) ${inspect(this.keys(), { ...options, customInspect: false })}`;
  }

  #read(match: unknown, fallback?: unknown): unknown {
    return match === MISSING ? fallback : this.#values.get(match);
  }

  #first(queries: unknown[], find: (this: this, query: unknown) => unknown): V | undefined {
    for (const query of queries) {
      const match = find.call(this, query);
      if (match !== MISSING) return this.#values.get(match);
    }
    return undefined;
  }

  #matchKey(key: unknown): unknown {
    if (this.#values.has(key)) return key;
    const prototype = prototypeOf(key);
    return prototype ? this.#matchChain(prototype) : MISSING;
  }

  #matchValue(value: unknown): unknown {
    if (this.#values.has(value)) return value;
    return value === null || value === undefined ? MISSING : this.#matchChain(Object.getPrototypeOf(value));
  }

  #matchChain(prototype: object | null): unknown {
    for (let at = prototype; at !== null; at = Object.getPrototypeOf(at)) {
      const Class = this.#classes.get(at);
      if (Class) return Class;
    }
    // A chain that starts from null, or in another realm, does not pass this realm's Object.prototype.
    return this.#values.has(Object) ? Object : MISSING;
  }
}

function prototypeOf(key: unknown): object | undefined {
  return typeof key === "function" && Object(key.prototype) === key.prototype ? key.prototype : undefined;
}
