import { RegError } from "@reg/core";
import { shared } from "@reg/core/internal";
import { LazyRegistry } from "./lazy-registry.js";

/**
 * Lazy registries by name, so that a host and its plugins can meet without importing each other.
 *
 * @example
 * const namespace = new Namespace();
 * namespace.get<Codec>("codecs").set("gzip", "node:zlib:gzipSync");
 */
export class Namespace {
  readonly #registries = new Map<string, LazyRegistry>();

  /** The registry of that name, made on first request. `T` is the caller's word; `configure({ base })` checks it. */
  get<T = unknown>(name: string): LazyRegistry<T> {
    let registry = this.#registries.get(name);
    if (!registry) {
      if (typeof name !== "string" || name === "") {
        throw new RegError("INVALID_ARGUMENT", "A registry's name must be a string that is not empty.");
      }
      registry = new LazyRegistry({ name });
      this.#registries.set(name, registry);
    }
    return registry as LazyRegistry<T>;
  }

  has(name: string): boolean {
    return this.#registries.has(name);
  }

  keys(): string[] {
    return [...this.#registries.keys()];
  }

  get size(): number {
    return this.#registries.size;
  }

  [Symbol.iterator](): IterableIterator<[string, LazyRegistry]> {
    return this.#registries.entries();
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](
    _: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    return `Namespace ${inspect(Object.fromEntries(this.#registries), options)}`;
  }
}

/**
 * The namespace of the process, shared by every copy of this package in it.
 *
 * @example
 * NAMESPACE.get("models").update({ bert: "my-models/bert:BertModel" });
 */
export const NAMESPACE: Namespace = shared("lazy.namespace", () => new Namespace());
