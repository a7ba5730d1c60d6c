import { RegError } from "@reg/core";
import { brandError, describe, quote, suggest } from "@reg/core/internal";
import { ImportError, messageOf } from "../imports/import-error.js";
import type { Entry } from "./entry.js";
import { type Claim, longKeyOf } from "./key-table.js";
import type { Store } from "./store.js";

/**
 * `loadAll` or `ready` could not load some entries. The others are loaded.
 *
 * @example
 * if (error instanceof LoadAllError) for (const [key, failure] of error.failures) console.warn(key, failure.message);
 */
export class LoadAllError extends RegError {
  override name = "LoadAllError";
  /** Each failure by its key. */
  readonly failures: ReadonlyMap<string, RegError>;
  /** The same failures as a list, as an `AggregateError` has them. */
  readonly errors: readonly RegError[];

  constructor(message: string, failures: ReadonlyMap<string, RegError>) {
    const errors = [...failures.values()];
    super("LOAD_FAILED", [message, ...errors.map((error) => `- ${error.message}`)].join("\n"), { cause: errors[0] });
    this.failures = failures;
    this.errors = errors;
  }

  static {
    brandError(this, "LoadAllError");
  }
}

/** The one entry that `key` means, if there is any. */
export function entryFor(store: Store, key: string): Entry | undefined {
  const found = store.find(key);
  if (found.length < 2) return found[0];
  const claims = found as readonly Claim[];
  throw new RegError(
    "AMBIGUOUS_KEY",
    `${store.label}: ${quote(key)} is claimed by ${claims.map((claim) => quote(claim.provider.package)).join(" and ")}. ` +
      `Ask for ${claims.map((claim) => quote(longKeyOf(claim))).join(" or ")}, or set the key in the app.`,
  );
}

export async function loadKey(store: Store, key: string): Promise<unknown> {
  const entry = entryFor(store, key);
  if (entry) return loadEntry(store, entry, key);
  const keys = store.keys();
  if (typeof key === "string" && key.includes("/")) {
    for (const other of store.table.entries()) if (other.provider) keys.push(longKeyOf(other as Claim));
  }
  const help =
    keys.length > 0
      ? suggest(typeof key === "string" ? key : "", keys)
      : "It has no entries at all. Set some, or call discoverPlugins() first.";
  throw new RegError("NOT_FOUND", `${store.label} has no entry ${describe(key)}. ${help}`);
}

export async function loadEntry(store: Store, entry: Entry, key: string = entry.key): Promise<unknown> {
  if (entry.loaded && !entry.loading) return entry.value;
  try {
    return await entry.load((value) => store.checkBase(entry, value));
  } catch (error) {
    const declared = entry.provider ? `, which ${quote(entry.provider.package)} declares` : "";
    const message = `${store.label} cannot load ${quote(key)}${declared}. ${messageOf(error)}`;
    if (error instanceof ImportError) throw new ImportError(error.code, message, { cause: error.cause });
    if (!(error instanceof RegError)) throw new ImportError("MODULE_THREW", message, { cause: error });
    throw error.code === "WRONG_BASE" ? error : new RegError(error.code, message, { cause: error });
  } finally {
    store.share(entry.key);
  }
}

/** Loads side by side, and waits for all of them even when one fails. */
export async function loadKeys(store: Store, keys: readonly string[]): Promise<Map<string, unknown>> {
  const results = await Promise.allSettled(keys.map((key) => loadKey(store, key)));
  const values = new Map<string, unknown>();
  const failures = new Map<string, RegError>();
  for (const [index, result] of results.entries()) {
    if (result.status === "fulfilled") values.set(keys[index] as string, result.value);
    else failures.set(keys[index] as string, result.reason as RegError);
  }
  if (failures.size === 0) return values;
  throw new LoadAllError(`${store.label} could not load ${failures.size} of ${keys.length} entries:`, failures);
}

/** Loads the entries that could be `value`, likeliest first, until one is. */
export async function searchKey(
  store: Store,
  value: unknown,
  keyOf: () => string | undefined,
): Promise<string | undefined> {
  const name = (typeof value === "function" ? value : (value as object | undefined)?.constructor)?.name;
  const pending = store.table.entries().filter((entry) => !entry.loaded);
  const exportOf = (entry: Entry): string => entry.source?.exportPath.at(-1) ?? "default";
  const candidates = [name, "default"].flatMap((wanted) => pending.filter((entry) => exportOf(entry) === wanted));
  for (const entry of candidates) {
    if (keyOf() !== undefined) break;
    // An entry that fails is not the one: the value's module has loaded already.
    await loadEntry(store, entry).catch(() => {});
  }
  return keyOf();
}
