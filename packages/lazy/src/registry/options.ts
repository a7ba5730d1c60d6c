import { type ConflictPolicy, RegError } from "@reg/core";
import { checkConflictPolicy, checkOptions, describe } from "@reg/core/internal";
import { checkImportOptions, type ImportOptions } from "../imports/import-string.js";

export interface LazyRegistryOptions extends ImportOptions {
  /** What messages call the registry. Default: none. */
  name?: string | undefined;
  /** Otherwise keys and queries are folded to lower case. Default: true, or the setting of a `base` from core. */
  caseSensitive?: boolean | undefined;
  /** What setting a key that is taken does. Default: `"error"`. */
  onConflict?: ConflictPolicy | undefined;
  /** Starts each import at `set`; `ready()` reports the failures. Default: false. */
  eager?: boolean | undefined;
  /** Otherwise a string is a value like any other. Default: true. */
  importStrings?: boolean | undefined;
  /** A class that every value must extend. If it extends core's `Registry`, they share their keys. Default: none. */
  base?: { readonly prototype: object } | undefined;
}

const TYPES = {
  name: "string",
  caseSensitive: "boolean",
  eager: "boolean",
  importStrings: "boolean",
  base: "function",
};

export function checkRegistryOptions(owner: string, options: LazyRegistryOptions): void {
  checkOptions(owner, options, [...Object.keys(TYPES), "onConflict", "from", "importer"]);
  checkImportOptions(owner, options);
  checkConflictPolicy(owner, options.onConflict);
  for (const [name, type] of Object.entries(TYPES)) {
    const value = options[name as keyof typeof TYPES];
    if (value === undefined || (typeof value === type && (name !== "base" || options.base?.prototype))) continue;
    const wanted = name === "base" ? "class" : type;
    throw new RegError("INVALID_OPTION", `${owner}: "${name}" must be a ${wanted}, but got ${describe(value)}.`);
  }
}
