import { type ConfigIssue, ConfigValidationError } from "../errors.js";
import { MAX_DEPTH } from "./limits.js";
import type { Spelling } from "./parse-json.js";
import { isPlainObject, kindOf, type PlainObject } from "./plain-object.js";
import { Float, spellNumber } from "./spell-number.js";

/**
 * The text that Python's `json.dumps(value, indent=2, sort_keys=True)` gives, with a final newline and non-finite
 * numbers tagged. `before` is how the file that the value came from was spelt.
 */
export function writeJson(value: unknown, before?: Spelling): string {
  const writer = new Writer(before);
  const text = writer.write(value, before, "\n");
  if (writer.issues.length === 0) return `${text}\n`;
  throw new ConfigValidationError("UNSAVABLE_CONFIG", "The config cannot be saved as JSON", writer.issues);
}

class Writer {
  readonly issues: ConfigIssue[] = [];
  readonly #path: (string | number)[] = [];
  readonly #ancestors = new Set<object>();
  /** Integers with more digits than a double holds. They are found by value, so they survive being moved. */
  readonly #longIntegers = new Map<number, string>();

  constructor(before: Spelling) {
    this.#findLongIntegers(before);
  }

  write(value: unknown, before: Spelling, indent: string): string {
    if (typeof value === "string") return writeString(value);
    if (typeof value === "boolean" || value === null) return String(value);
    if (typeof value === "number") return this.#number(value, before, indent, false);
    if (value instanceof Float) return this.#number(value.value, before, indent, true);
    if (!Array.isArray(value) && !isPlainObject(value)) return this.#refuse(`JSON cannot hold ${kindOf(value)}`);
    if (this.#ancestors.has(value)) return this.#refuse("JSON cannot hold a value that contains itself");
    if (this.#ancestors.size >= MAX_DEPTH) return this.#refuse(`Nesting is deeper than ${MAX_DEPTH} levels`);

    this.#ancestors.add(value);
    const inner = `${indent}  `;
    const lines = Array.isArray(value) ? this.#items(value, before, inner) : this.#members(value, before, inner);
    this.#ancestors.delete(value);
    const [open, close] = Array.isArray(value) ? "[]" : "{}";
    return lines.length === 0 ? `${open}${close}` : `${open}${inner}${lines.join(`,${inner}`)}${indent}${close}`;
  }

  #items(array: unknown[], before: Spelling, indent: string): string[] {
    return Array.from(array, (item, i) => this.#child(i, item, Array.isArray(before) ? before[i] : undefined, indent));
  }

  #members(object: PlainObject, before: Spelling, indent: string): string[] {
    const known = before instanceof Map ? before : undefined;
    const keys = Object.keys(object).filter((key) => object[key] !== undefined);
    keys.sort(known && wasSortedAsIntegers([...known.keys()]) && keys.every(isInteger) ? byInteger : byCodePoint);
    return keys.map((key) => `${writeString(key)}: ${this.#child(key, object[key], known?.get(key), indent)}`);
  }

  #child(key: string | number, value: unknown, before: Spelling, indent: string): string {
    this.#path.push(key);
    const text = this.write(value, before, indent);
    this.#path.pop();
    return text;
  }

  #number(value: number, before: Spelling, indent: string, isFloat: boolean): string {
    const here = typeof before === "string" ? before : undefined;
    const unchanged = here !== undefined && Number(here) === value;
    if (!unchanged && !Number.isFinite(value)) return this.write({ __float__: String(value) }, undefined, indent);
    return spellNumber(value, unchanged ? here : (this.#longIntegers.get(value) ?? here), isFloat);
  }

  #findLongIntegers(spelling: Spelling): void {
    if (typeof spelling === "object") for (const child of spelling.values()) this.#findLongIntegers(child);
    else if (spelling !== undefined && /^-?\d{16,}$/.test(spelling)) this.#longIntegers.set(Number(spelling), spelling);
  }

  #refuse(message: string): string {
    this.issues.push({ path: [...this.#path], message });
    return "";
  }
}

function writeString(text: string): string {
  return JSON.stringify(text).replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Python sorts the integer keys of a dict such as `id2label` before it turns them into strings: 9, then 10. */
function wasSortedAsIntegers(keys: string[]): boolean {
  return keys.every((key, i) => isInteger(key) && (i === 0 || byInteger(keys[i - 1] as string, key) < 0));
}

function isInteger(key: string): boolean {
  return /^(0|-?[1-9]\d{0,14})$/.test(key);
}

function byInteger(a: string, b: string): number {
  return Number(a) - Number(b);
}

/** Python's order. JavaScript's own compares UTF-16 units, which puts an emoji before U+FF01. */
function byCodePoint(a: string, b: string): number {
  for (let i = 0; ; i++) {
    const [x, y] = [a.codePointAt(i) ?? -1, b.codePointAt(i) ?? -1];
    if (x !== y || x < 0) return x - y;
  }
}
