import { RegError } from "../errors/reg-error.js";
import { describe, quote } from "../errors/suggest.js";
import { NameTable } from "./name-table.js";
import { deriveKey, type NameRegistryOptions } from "./naming.js";

const OWNER = "NameRegistry.from";
const ADVICE = "Rename the export, or pass an object that leaves it out.";

/** Refuses what `NameRegistry.from` would find nothing in. */
export function checkSource(source: unknown): void {
  const refuse = (got: string): never => {
    throw new RegError(
      "INVALID_ARGUMENT",
      `${OWNER} takes a module, an object, an array, a Set or a Map, but got ${got}.`,
    );
  };
  if (typeof source !== "object" || source === null) refuse(describe(source));
  if (source instanceof Promise) refuse("a promise, which needs an await");
  const isCollection = Array.isArray(source) || source instanceof Set || source instanceof Map;
  if (!isCollection && Symbol.iterator in (source as object)) refuse("another kind of iterable");
}

/** The exports of a module or an object. `nest` makes the registry for a namespace inside it. */
export function tableOfExports(
  source: object,
  options: NameRegistryOptions,
  nest: (table: NameTable<unknown>) => unknown,
  ancestors: readonly object[] = [],
): NameTable<unknown> {
  const table = new NameTable<unknown>("NameRegistry", options);
  const path = [...ancestors, source];
  // A namespace is spelt as the keys are, but what the names of its members must have is not asked of it.
  const spelling = { ...options, regex: undefined, prefix: undefined, suffix: undefined };
  const names = new Map<string, string>();
  for (const [name, exported] of Object.entries(source)) {
    // Newer Nodes give a CommonJS module's namespace this second name for its default export.
    if (name.startsWith("_") || name === "module.exports" || path.includes(exported)) continue;
    const nested = isNamespace(exported);
    const key = deriveKey(OWNER, name, nested ? spelling : options, ADVICE);
    const value = nested ? nest(tableOfExports(exported, options, nest, path)) : exported;
    const rival = names.get(key);
    if (rival !== undefined && (options.onConflict ?? "error") === "error" && !Object.is(table.index.get(key), value)) {
      throw conflict(rival, name, key, options);
    }
    names.set(key, name);
    const entry = table.plan({ key, value, aliases: [], label: `the export ${quote(name)}` });
    if (entry) table.insert(entry);
  }
  return table;
}

function conflict(first: string, second: string, key: string, options: NameRegistryOptions): RegError {
  const caseTells = !options.caseSensitive && !options.snakeCase && first.toLowerCase() === second.toLowerCase();
  const advice = `${caseTells ? "Set caseSensitive: true" : "Rename one"}, or set onConflict to "replace" or "keep".`;
  return new RegError(
    "CONFLICT",
    `${OWNER}: the exports ${quote(first)} and ${quote(second)} both give ${quote(key)}. ${advice}`,
  );
}

function isNamespace(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || prototype === Object.prototype;
}
