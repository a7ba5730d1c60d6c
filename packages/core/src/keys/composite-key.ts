import { RegError } from "../errors/reg-error.js";
import { describe, quote } from "../errors/suggest.js";
import { checkOptions } from "../options/check-options.js";

const DEEPEST = 32;
/** Each more field doubles the combinations. */
const MOST_UNORDERED = 8;

function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || prototype === Object.prototype;
}

/** Gives equal keys the same text. Arrays and plain objects compare by value, all else as it does in a Map. */
export class KeyEncoder {
  readonly #objects = new WeakMap<object, number>();
  readonly #symbols = new Map<symbol, number>();
  #count = 0;

  encode(key: unknown, depth = 0): string {
    if (typeof key === "string") return `${key.length}"${key}`;
    if (typeof key === "bigint") return `${key}n`;
    if (typeof key === "symbol") return this.#identify(this.#symbols, key);
    if (Object(key) !== key) return String(key);
    if (depth >= DEEPEST) {
      throw new RegError("INVALID_KEY", `A key cannot contain itself, or be more than ${DEEPEST} levels deep.`);
    }
    let text = "";
    if (Array.isArray(key)) {
      for (const part of key) text += `${this.encode(part, depth + 1)},`;
      return `[${text}]`;
    }
    if (!isRecord(key)) return this.#identify(this.#objects, key as object);
    for (const name of Object.keys(key).sort()) {
      if (key[name] !== undefined) text += `${this.encode(name)}:${this.encode(key[name], depth + 1)},`;
    }
    return `{${text}}`;
  }

  #identify<K>(ids: { get(key: K): number | undefined; set(key: K, id: number): unknown }, key: K): string {
    if (ids.get(key) === undefined) ids.set(key, this.#count++);
    return `#${ids.get(key)}`;
  }
}

/** A frozen copy, so that a caller who goes on to change the key does not change the entry's. */
export function snapshot<K>(key: K): K {
  if (Array.isArray(key)) return Object.freeze(Array.from(key, snapshot)) as K;
  if (!isRecord(key)) return key;
  return Object.freeze(Object.fromEntries(Object.entries(key).map(([name, part]) => [name, snapshot(part)]))) as K;
}

/** A key for a message, in which `text` writes each string. */
export function showKey(key: unknown, text: (part: string) => string = quote): string {
  if (Array.isArray(key)) return `[${key.map((part) => showKey(part, text)).join(", ")}]`;
  if (!isRecord(key)) return typeof key === "string" ? text(key) : describe(key);
  const fields = Object.entries(key).map(([name, part]) => `${text(name)}: ${showKey(part, text)}`);
  return `{ ${fields.join(", ")} }`;
}

export interface WildcardOptions {
  /** What stands for any value. Default: `"*"`. */
  wildcard?: unknown;
  /**
   * The fields of an object key, most general first. Others are never replaced. Default: every combination of fields
   * is replaced, the fewest first.
   */
  order?: readonly string[] | undefined;
}

/**
 * Fallbacks for a `KeyRegistry` that replace the parts of a key with `"*"`, one more each time, from the last.
 *
 * @example
 * wildcards()(["mammal", "rodent"]); // [["mammal", "*"], ["*", "*"]]
 */
export function wildcards(options?: WildcardOptions): <K>(key: K) => K[] {
  checkOptions("wildcards", options, ["wildcard", "order"]);
  const { wildcard = "*", order } = options ?? {};
  if (order !== undefined && !Array.isArray(order)) {
    throw new RegError("INVALID_OPTION", `wildcards: order must be an array of names, but got ${describe(order)}.`);
  }
  return <K>(key: K): K[] => {
    const general: unknown[] = [];
    if (Array.isArray(key)) {
      for (let at = key.length - 1; at >= 0; at--) {
        if (key[at] !== wildcard) general.push([...key].fill(wildcard, at));
      }
    } else if (isRecord(key)) {
      if (!order) return combinations(key, wildcard) as K[];
      let current: Record<string, unknown> = key;
      for (const name of [...order].reverse()) {
        if (!Object.hasOwn(key, name) || key[name] === undefined || key[name] === wildcard) continue;
        current = { ...current, [name]: wildcard };
        general.push(current);
      }
    } else if (key !== wildcard) general.push(wildcard);
    return general as K[];
  };
}

/** An object's fields have no order, so none is more general. Among equals, the name that sorts first is kept longest. */
function combinations(key: Record<string, unknown>, wildcard: unknown): unknown[] {
  const names = Object.keys(key).filter((name) => key[name] !== undefined && key[name] !== wildcard);
  if (names.length > MOST_UNORDERED) {
    throw new RegError(
      "INVALID_KEY",
      `wildcards needs its order option for a key of more than ${MOST_UNORDERED} fields.`,
    );
  }
  const found = [{ replaced: 0, key }];
  for (const name of names.sort().reverse()) {
    found.push(...found.map((less) => ({ replaced: less.replaced + 1, key: { ...less.key, [name]: wildcard } })));
  }
  return found
    .slice(1)
    .sort((a, b) => a.replaced - b.replaced)
    .map((general) => general.key);
}
