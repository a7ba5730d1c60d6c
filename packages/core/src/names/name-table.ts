import { describe, quote } from "../errors/suggest.js";
import { resolveConflict } from "../options/conflict.js";
import { foldKey, type NameRegistryOptions } from "./naming.js";

export interface Entry<T> {
  readonly key: string;
  readonly value: T;
  aliases: readonly string[];
  /** How a message names the value, when its own name says too little. */
  readonly label?: string | undefined;
  /** The overrides in force, of which the last is seen. */
  overrides?: { value: T }[];
  /** The entry exists only while it is overridden. */
  temporary?: boolean;
  /** Called once it has been removed or replaced. */
  onGone?: () => void;
}

/** Registrations that were announced, and must be made before anyone looks. */
export interface Backlog {
  waiting: boolean;
  drain(): void;
}

const NO_BACKLOG: Backlog = { waiting: false, drain() {} };

/** The entries of one registry. A change is planned and then made, so that it can span several tables or none. */
export class NameTable<T> {
  /** Every key and alias with the value that it finds, so that an exact look-up is one `Map.get`. */
  readonly index = new Map<string, T>();
  readonly entries = new Map<string, Entry<T>>();
  readonly #aliases = new Map<string, Entry<T>>();
  /** Built at the first `keyOf`. Holds each class's prototype too, which instances and proxies have in common. */
  #keys: Map<unknown, Set<string>> | undefined;

  constructor(
    public label: string,
    public options: NameRegistryOptions,
    readonly backlog: Backlog = NO_BACKLOG,
  ) {}

  fold(key: string): string {
    return foldKey(key, this.options.caseSensitive);
  }

  /** The entry that has this folded key or alias. */
  holder(name: string): Entry<T> | undefined {
    return this.entries.get(name) ?? this.#aliases.get(name);
  }

  /**
   * The entry to insert, or nothing if the key stays with another value. Throws on a conflict, and changes nothing.
   * `outgoing` is an entry that the caller will remove, and so is no obstacle. `decide` goes before `onConflict`.
   */
  plan(
    wanted: Entry<T>,
    outgoing?: Entry<T>,
    decide?: (name: string, existing: T) => boolean | undefined,
  ): Entry<T> | undefined {
    const { value, label } = wanted;
    const free = (name: string): boolean => {
      const holder = this.holder(name);
      if (!holder || holder === outgoing || Object.is(holder.value, value)) return true;
      const verdict = decide?.(name, holder.value);
      if (verdict !== undefined) return verdict;
      return resolveConflict(this.options.onConflict ?? "error", {
        registry: this.label,
        key: quote(name),
        existing: holder.label ?? describe(holder.value),
        incoming: label ?? describe(value),
      });
    };
    const key = this.fold(wanted.key);
    if (!free(key)) return undefined;
    const same = this.entries.get(key);
    const kept = same && same !== outgoing && Object.is(same.value, value) ? same.aliases : [];
    const aliases = new Set([...kept, ...wanted.aliases.map((alias) => this.fold(alias))]);
    aliases.delete(key);
    // An alias of the entry that this one replaces goes with it, and needs no second warning.
    return { key, value, label, aliases: [...aliases].filter((name) => same?.aliases.includes(name) || free(name)) };
  }

  insert(entry: Entry<T>): void {
    const { key } = entry;
    const replaced = this.entries.get(key);
    if (replaced) {
      if (Object.is(replaced.value, entry.value) && replaced.overrides) entry.overrides = replaced.overrides;
      // Left in `entries`, so that the key keeps its place in the order as it does in a Map.
      this.#unindex(replaced);
    } else this.#release(key);
    for (const alias of entry.aliases) {
      this.#release(alias);
      this.#aliases.set(alias, entry);
    }
    this.entries.set(key, entry);
    this.#show(entry);
    // The keys of one value are kept in the order of the entries, and a key that keeps its place may not be the last.
    if (replaced && this.#keys?.has(shown(entry))) this.#keys = undefined;
    if (this.#keys) rememberKey(this.#keys, entry);
    replaced?.onGone?.();
  }

  /** Does nothing for an entry that is gone already. */
  remove(entry: Entry<T>): void {
    if (this.entries.get(entry.key) !== entry) return;
    this.entries.delete(entry.key);
    this.#unindex(entry);
    entry.onGone?.();
  }

  /** Shows `value` in place of the entry's own, until the returned function is called. Those calls take any order. */
  override(name: string, value: T): () => void {
    let entry = this.holder(name);
    if (!entry) {
      entry = { key: name, value, aliases: [], temporary: true };
      this.insert(entry);
    }
    entry.overrides ??= [];
    const { key, overrides } = entry;
    const layer = { value };
    overrides.push(layer);
    this.#show(entry);
    this.#keys = undefined;
    return () => {
      if (!overrides.includes(layer)) return;
      overrides.splice(overrides.indexOf(layer), 1);
      const current = this.entries.get(key);
      if (current?.overrides !== overrides) return;
      this.#keys = undefined;
      if (current.temporary && overrides.length === 0) this.remove(current);
      else this.#show(current);
    };
  }

  keyOf(value: unknown): string | undefined {
    if (!this.#keys) {
      this.#keys = new Map();
      for (const entry of this.entries.values()) rememberKey(this.#keys, entry);
    }
    const [key] = this.#keys.get(value) ?? [];
    if (key !== undefined || Object(value) !== value) return key;
    const prototype = typeof value === "function" ? value.prototype : Object.getPrototypeOf(value);
    return prototype ? this.#keys.get(prototype)?.values().next().value : undefined;
  }

  /** Takes a name from its holder. An entry survives the loss of an alias, but not of its key. */
  #release(name: string): void {
    const holder = this.holder(name);
    if (holder?.key === name) this.remove(holder);
    else if (holder) {
      holder.aliases = holder.aliases.filter((alias) => alias !== name);
      this.#aliases.delete(name);
    }
  }

  #show(entry: Entry<T>): void {
    const value = shown(entry);
    this.index.set(entry.key, value);
    for (const alias of entry.aliases) this.index.set(alias, value);
  }

  #unindex(entry: Entry<T>): void {
    this.index.delete(entry.key);
    for (const alias of entry.aliases) {
      this.index.delete(alias);
      this.#aliases.delete(alias);
    }
    if (this.#keys) forgetKey(this.#keys, entry);
  }
}

function shown<T>(entry: Entry<T>): T {
  return (entry.overrides?.at(-1) ?? entry).value;
}

function handlesOf(entry: Entry<unknown>): unknown[] {
  const value = shown(entry);
  return typeof value === "function" && value.prototype ? [value, value.prototype] : [value];
}

function rememberKey(keys: Map<unknown, Set<string>>, entry: Entry<unknown>): void {
  for (const handle of handlesOf(entry)) keys.set(handle, (keys.get(handle) ?? new Set<string>()).add(entry.key));
}

function forgetKey(keys: Map<unknown, Set<string>>, entry: Entry<unknown>): void {
  for (const handle of handlesOf(entry)) {
    const left = keys.get(handle);
    if (left?.delete(entry.key) && left.size === 0) keys.delete(handle);
  }
}
