import { RegError } from "@reg/core";
import { checkOptions, describe } from "@reg/core/internal";
import { isPlainObject } from "../file/plain-object.js";

/** A config with every key optional, at every depth. Other keys pass, since the file may have them. */
export type Overrides<Config> = Config extends readonly unknown[]
  ? Config
  : Config extends object
    ? { [Key in keyof Config]?: Overrides<Config[Key]> | undefined } & Record<string, unknown>
    : Config;

export interface LoadOptions<Config = unknown> {
  /**
   * Merged into the file's values at every depth, then validated. Arrays are replaced whole. A key that neither the
   * schema nor the file has is an error. Default: none.
   */
  overrides?: (Overrides<Config> & Record<string, unknown>) | undefined;
  /** Reads from this folder inside the given one. Default: the folder itself. */
  subfolder?: string | undefined;
  /** The type of a file that names none. Default: such a file is refused. */
  type?: string | undefined;
  /** Whether this call may look for plugins at a type that is unknown. Default: as the Auto class says. */
  discover?: boolean | undefined;
  /** Rejects the load with the signal's reason, at the next step. Default: none. */
  signal?: AbortSignal | undefined;
}

export interface SaveOptions {
  /** Rejects the save with the signal's reason and keeps the old model, unless the new one is in. Default: none. */
  signal?: AbortSignal | undefined;
}

type Rule = readonly [expected: string, holds: (value: unknown) => boolean];

const isName = (value: unknown): value is string => typeof value === "string" && value !== "";
const CLASS: Rule = ["a class", (value) => typeof value === "function" && value.prototype !== undefined];
const NAME: Rule = ["a string that is not empty", isName];

const RULES = {
  as: CLASS,
  base: CLASS,
  discover: ["true or false", (value) => typeof value === "boolean"],
  extends: CLASS,
  fileName: ["a file name with no folder", (value) => isName(value) && !/[\\/\0]|^\.\.?$/.test(value)],
  migrations: [
    "an object of functions, keyed by the version that each reads",
    (value) =>
      isPlainObject(value) && Object.entries(value).every(([k, f]) => /^\d+$/.test(k) && typeof f === "function"),
  ],
  name: NAME,
  overrides: ["an object", isPlainObject],
  registry: ["a LazyRegistry", (value) => typeof (value as { isLoaded?: unknown } | null)?.isLoaded === "function"],
  signal: ["an AbortSignal", (value) => typeof (value as AbortSignal | null)?.throwIfAborted === "function"],
  subfolder: ["a string", (value) => typeof value === "string"],
  type: NAME,
  typeKey: NAME,
  version: ["a whole number from 1", (value) => Number.isSafeInteger(value) && (value as number) >= 1],
} satisfies Record<string, Rule>;

type OptionName = keyof typeof RULES;

export const LOAD_OPTIONS: readonly OptionName[] = ["overrides", "subfolder", "type", "discover", "signal"];

/** Refuses an option that `owner` does not take, and one whose value is of the wrong kind. */
export function checkOptionValues(owner: string, options: object, known: readonly OptionName[]): void {
  checkOptions(owner, options, known);
  for (const [name, value] of Object.entries(options)) {
    const [expected, holds] = RULES[name as OptionName];
    if (value === undefined || holds(value)) continue;
    throw new RegError("INVALID_OPTION", `${owner}: "${name}" must be ${expected}, but got ${describe(value)}.`);
  }
}
