import { RegError } from "../errors/reg-error.js";
import { describe, quote } from "../errors/suggest.js";
import { checkOptions } from "../options/check-options.js";
import { type ConflictPolicy, checkConflictPolicy } from "../options/conflict.js";

/** How a name becomes a key. The rules apply in this order: regex, prefix, suffix, snakeCase, hyphen, transform. */
export interface NameRegistryOptions {
  /** Unless set, keys, aliases and queries are all folded to lower case. Default: false. */
  caseSensitive?: boolean | undefined;
  /** A name must start with this, in this exact case. Default: none. */
  prefix?: string | undefined;
  /** A name must end with this, in this exact case. Default: none. */
  suffix?: string | undefined;
  /** Removes the prefix from the key. Default: true. */
  stripPrefix?: boolean | undefined;
  /** Removes the suffix from the key. Default: true. */
  stripSuffix?: boolean | undefined;
  /** Must match at the start of a name. Default: none. */
  regex?: string | RegExp | undefined;
  /** `HTTPServer` gives `http_server`. Always lower-cases. Default: false. */
  snakeCase?: boolean | undefined;
  /** Turns `_` into `-`, and splits no words itself. Default: false. */
  hyphen?: boolean | undefined;
  /** Your own last step, before the key is folded. Default: none. */
  transform?: ((key: string) => string) | undefined;
  /** What happens when a key or an alias is taken. Default: `"error"`. */
  onConflict?: ConflictPolicy | undefined;
}

/** Both bypass the naming rules, and are folded like any key. */
export interface EntryOptions {
  /** The key. Default: derived from the name of the class or function. */
  name?: string | undefined;
  /** More keys that find the entry. They are not listed by `keys()`. Default: none. */
  aliases?: readonly string[] | undefined;
}

const OPTION_TYPES: Record<string, string> = {
  caseSensitive: "boolean",
  prefix: "string",
  suffix: "string",
  stripPrefix: "boolean",
  stripSuffix: "boolean",
  regex: "string",
  snakeCase: "boolean",
  hyphen: "boolean",
  transform: "function",
  onConflict: "string",
};

/** A checked copy without the `undefined` values. `flags` are the further boolean options that the owner has. */
export function readNamingOptions<O extends NameRegistryOptions>(
  owner: string,
  options: O | undefined,
  flags: readonly string[] = [],
): O {
  checkOptions(owner, options, [...Object.keys(OPTION_TYPES), ...flags]);
  checkConflictPolicy(owner, options?.onConflict);
  const given = Object.entries(options ?? {}).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (name !== "regex" || !(value instanceof RegExp)) checkType(owner, name, value, OPTION_TYPES[name] ?? "boolean");
  }
  try {
    if (options?.regex !== undefined) new RegExp(options.regex);
  } catch (cause) {
    throw new RegError("INVALID_OPTION", `${owner}: regex ${describe(options?.regex)} is not valid.`, { cause });
  }
  return Object.fromEntries(given) as O;
}

/** A checked copy. A string stands for `{ name }`. */
export function readEntryOptions<O extends EntryOptions>(
  owner: string,
  given: O | string | undefined,
  flags: readonly string[] = [],
): O {
  const options = (typeof given === "string" ? { name: given } : given) as O | undefined;
  checkOptions(owner, options, ["name", "aliases", ...flags]);
  if (options === undefined) return {} as O;
  for (const flag of flags) checkType(owner, flag, options[flag as keyof O] ?? false, "boolean");
  if (options.name !== undefined) checkKey(owner, options.name);
  if (options.aliases === undefined) return { ...options };
  if (!Array.isArray(options.aliases)) {
    throw new RegError("INVALID_OPTION", `${owner}: aliases must be an array, but got ${describe(options.aliases)}.`);
  }
  for (const alias of options.aliases) checkKey(owner, alias);
  return { ...options, aliases: [...options.aliases] };
}

function checkType(owner: string, name: string, value: unknown, type: string): void {
  if (typeof value === type) return;
  throw new RegError("INVALID_OPTION", `${owner}: ${name} must be a ${type}, but got ${describe(value)}.`);
}

/** Refuses a key that is empty or no string. `owner` starts the message. */
export function checkKey(owner: string, key: unknown): asserts key is string {
  if (typeof key === "string" && key !== "") return;
  throw new RegError("INVALID_KEY", `${owner}: a key must be a string that is not empty, but got ${describe(key)}.`);
}

/** The form in which a key is stored and compared. */
export function foldKey(key: string, caseSensitive: boolean | undefined): string {
  return caseSensitive ? key : key.toLowerCase();
}

/** The key for a name under the naming rules of the registry that `owner` names. */
export function deriveKey(
  owner: string,
  name: string,
  options: NameRegistryOptions,
  advice = "Rename it, or pass a name.",
): string {
  const { regex, prefix = "", suffix = "", transform } = options;
  const refuse = (reason: string): never => {
    throw new RegError("INVALID_NAME", `${owner} refuses ${quote(name)}: ${reason}. ${advice}`);
  };
  if (regex !== undefined && name.search(regex) !== 0) refuse(`a name must match ${new RegExp(regex)} at its start`);
  if (!name.startsWith(prefix)) refuse(`a name must start with ${quote(prefix)}`);
  if (!name.endsWith(suffix)) refuse(`a name must end with ${quote(suffix)}`);

  const start = options.stripPrefix === false ? 0 : prefix.length;
  let key = name.slice(start, name.length - (options.stripSuffix === false ? 0 : suffix.length));
  if (options.snakeCase) key = snakeCase(key);
  if (options.hyphen) key = key.replaceAll("_", "-");
  if (transform && key !== "") key = transform(key);
  if (typeof key !== "string") refuse(`transform returned ${describe(key)} instead of a string`);
  if (key === "") refuse("its key would be empty");
  return foldKey(key, options.caseSensitive);
}

/** Gives the keys of Python's autoregistry, so that one config file serves both. */
function snakeCase(name: string): string {
  return name
    .replace(/__(?=[A-Z](?![a-z]))/g, "_")
    .replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[^_])(?=[A-Z][a-z])/g, "_")
    .toLowerCase();
}

// `class t{`, `class extends e{`, `class extends(t=e.Base){`: no spaces, and the parent's name is shortened too.
const MINIFIED_HEAD = /^class(?: [\w$]{1,2})?(?: extends[ (](?:[\w$]+=)*[\w$]{1,2}(?![\w$])[^{\s]*)?\{/;

/** The name of a class or function, unless it has none or a minifier took it. */
export function sourceName(owner: string, value: object, declared?: string): string {
  const name: unknown = declared ?? (value as { name?: unknown }).name;
  const named = typeof name === "string" && name !== "";
  if (named && !(name.length <= 2 && isMinified(value, name))) return name;
  const problem = named ? `${quote(name)} looks like a name that a minifier shortened` : "it has no name";
  throw new RegError(
    "NAME_LOST",
    `${owner} cannot derive a key for a class or function: ${problem}. ` +
      `Pass a name, as in register("name"), or build with @reg/auto, which keeps class names through a minifier.`,
  );
}

/** `X` and `T5` are real names too, so the source text decides. A build that keeps names has them as literals. */
function isMinified(value: object, name: string): boolean {
  const source = Function.prototype.toString.call(value);
  return MINIFIED_HEAD.test(source) && !source.includes(`,"${name}")`);
}
