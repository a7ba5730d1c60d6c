import { shared, suggest } from "@reg/core/internal";
import * as z from "zod";
import { type ConfigIssue, ConfigValidationError, showPath } from "../errors.js";
import { getOwn, isPlainObject, kindOf, type PlainObject, setOwn } from "../file/plain-object.js";
import { type Definition, LINK_KEY, type Schema, VERSION_KEY } from "./definition.js";
import { keepUnknown } from "./keep-unknown.js";
import { fieldsOf, judgesOtherKeys, keysOf } from "./schema-shape.js";

/** How a validated config came about. A schema's output need not be valid input, so the input is remembered. */
export interface Origin {
  readonly definition: Definition;
  readonly input: PlainObject;
  readonly tag: Tag;
  /** A `$schema` that was kept from the schema, to be written back. */
  link?: unknown;
  /** The file's text, and the way from its top to this config. */
  source?: { readonly text: string; readonly path: readonly string[] } | undefined;
  /** Made for the constructor that is about to be called, which can take it as it is. */
  reserved?: boolean;
}

export const origins = (): WeakMap<object, Origin> => shared("pretrained.origins", () => new WeakMap());

/** The key that holds a config's type, and the type, if its class has one. */
export interface Tag {
  readonly typeKey: string;
  readonly type: string | undefined;
}

/** The type that `config` names. A model's own config need not hold the key, since its type is known. */
export function typeIn(config: PlainObject, typeKey: string): unknown {
  const tag = origins().get(config)?.tag;
  return getOwn(config, typeKey) ?? (tag?.typeKey === typeKey ? tag.type : undefined);
}

const declaredKeys = new WeakMap<Schema, Map<string, boolean>>();

export function declares(schema: Schema, key: string): boolean {
  const keys = declaredKeys.get(schema) ?? new Map<string, boolean>();
  declaredKeys.set(schema, keys);
  if (!keys.has(key)) keys.set(key, fieldsOf(schema, key).length > 0);
  return keys.get(key) as boolean;
}

export function requireObject(document: unknown, file?: string): asserts document is PlainObject {
  if (isPlainObject(document)) return;
  const issues = [{ path: [], message: `Expected an object, but got ${kindOf(document)}` }];
  throw new ConfigValidationError("INVALID_CONFIG", `${file ?? "This"} is not a config`, issues, { file });
}

/** The schema's input in a document. The type and the version are ours, and reach a schema only if it declares them. */
export function inputOf({ schema, version }: Definition, document: PlainObject, { typeKey, type }: Tag): PlainObject {
  let input = hidesLink(schema, document) ? omit(document, LINK_KEY) : document;
  if (type !== undefined) input = declares(schema, typeKey) ? { ...input, [typeKey]: type } : omit(input, typeKey);
  if (version === undefined) return input;
  return declares(schema, VERSION_KEY) ? { ...input, [VERSION_KEY]: version } : omit(input, VERSION_KEY);
}

function hidesLink(schema: Schema, document: PlainObject): boolean {
  return Object.hasOwn(document, LINK_KEY) && !declares(schema, LINK_KEY) && judgesOtherKeys(schema);
}

/** `document` with the `$schema` that validation took out of it. */
export function withLink(document: PlainObject, origin: Origin | undefined): PlainObject {
  return origin?.link === undefined ? document : { [LINK_KEY]: origin.link, ...document };
}

function omit(object: PlainObject, key: string): PlainObject {
  const rest: PlainObject = {};
  for (const name of Object.keys(object)) if (name !== key) setOwn(rest, name, object[name]);
  return rest;
}

/** The config that a document of the current version stands for. */
export function validate(definition: Definition, document: PlainObject, tag: Tag, subject: Subject): PlainObject {
  const input = inputOf(definition, document, tag);
  const result = z.safeParse(definition.schema, input, { error: noteKnownKeys });
  if (!result.success) {
    const { file, owner } = subject;
    const summary = `${file ?? "The config"} is not valid for ${owner}`;
    throw new ConfigValidationError("INVALID_CONFIG", summary, toIssues(result.error.issues), {
      file,
      cause: result.error,
    });
  }
  const config = keepUnknown(definition.schema, input, result.data) as PlainObject;
  const link = hidesLink(definition.schema, document) ? document[LINK_KEY] : undefined;
  origins().set(config, { definition, input, tag, link });
  return config;
}

export interface Subject {
  readonly owner: string;
  readonly file?: string | undefined;
}

/** By an issue's list of unknown keys. Only while zod words an issue does it tell which schema raised it. */
const knownKeys = new WeakMap<object, string[]>();

function noteKnownKeys(issue: z.core.$ZodRawIssue): undefined {
  if (issue.code === "unrecognized_keys" && issue.inst) knownKeys.set(issue.keys, keysOf(issue.inst as Schema));
}

function toIssues(issues: readonly z.core.$ZodIssue[], prefix: (string | number)[] = []): ConfigIssue[] {
  return issues.flatMap((issue) => {
    const path = [...prefix, ...issue.path.map((key) => (typeof key === "symbol" ? String(key) : key))];
    if (issue.code === "unrecognized_keys") {
      const known = knownKeys.get(issue.keys);
      return issue.keys.map((key) => ({
        path: [...path, key],
        message: known ? `Unknown key. ${suggest(key, known)}` : "Unknown key",
      }));
    }
    if (issue.code !== "invalid_union" || issue.message !== "Invalid input" || issue.errors.length === 0) {
      return [{ path, message: issue.message }];
    }
    // zod says only "Invalid input" of a union. An option that failed below its top is the one that was meant.
    const options = issue.errors.map((errors) => toIssues(errors, path));
    const meant = options.filter((option) => option.every((inner) => inner.path.length > path.length));
    if (meant.length === 1) return meant[0] as ConfigIssue[];
    const reasons = options.map((option) => option.map((inner) => describe(inner, path.length)).join(" and "));
    return [{ path, message: `Invalid input: ${reasons.join("; or ")}` }];
  });
}

function describe({ path, message }: ConfigIssue, depth: number): string {
  const reason = message.replace(/^Invalid input: /, "");
  return path.length > depth ? `${showPath(path.slice(depth))}: ${reason}` : reason;
}
