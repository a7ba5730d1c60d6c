import { quote, suggest } from "@reg/core/internal";
import * as z from "zod";
import { type ConfigIssue, type ConfigPath, ConfigValidationError } from "../errors.js";
import { MAX_DEPTH } from "../file/limits.js";
import { copyData, getOwn, isPlainObject, type PlainObject, setOwn } from "../file/plain-object.js";
import { migrate, type Schema } from "./definition.js";
import { nestedFieldOf } from "./nested-field.js";
import { childOf, type Def, defaultOf, defOf, readersOf } from "./schema-shape.js";

const OPEN_TYPES = new Set(["unknown", "any", "custom"]);

/** Merges `overrides` into a document at every depth. Arrays are replaced whole. */
export function applyOverrides(
  schema: Schema,
  document: PlainObject,
  overrides: PlainObject,
  file: string,
): PlainObject {
  const issues: ConfigIssue[] = [];
  const merged = merge([schema], document, overrides, [], issues);
  if (issues.length === 0) return merged;
  throw new ConfigValidationError("UNKNOWN_OVERRIDE", `The overrides do not fit ${file}`, issues, { file });
}

function merge(schemas: Schema[], old: PlainObject, overrides: PlainObject, path: ConfigPath, issues: ConfigIssue[]) {
  const { defs, base } = describeSection(schemas, old, overrides);
  const merged = { ...base };
  const known = new Set([
    ...defs.flatMap((def) => (def.type === "object" ? Object.keys(def.shape) : [])),
    ...Object.keys(base),
  ]);

  for (const [key, value] of Object.entries(overrides)) {
    if (value === undefined) continue;
    const children = defs.flatMap((def) => schemaForOverride(def, key) ?? []);
    if (children.length === 0 && !known.has(key)) {
      const message = `Neither the schema nor the file has ${quote(key)}. ${suggest(key, known)}`;
      issues.push({ path: [...path, key], message });
      continue;
    }
    const before = Object.hasOwn(base, key) ? base[key] : children.map(defaultOf).find(isPlainObject);
    const goesDeeper =
      isPlainObject(value) && path.length < MAX_DEPTH && (isPlainObject(before) || children.some(takesObject));
    const section = isPlainObject(before) ? before : {};
    setOwn(merged, key, goesDeeper ? merge(children, section, value, [...path, key], issues) : copyData(value));
  }
  return merged;
}

/** The schemas that read a section, looking through `Auto.schema()` to the class that the section names. */
function describeSection(
  schemas: Schema[],
  old: PlainObject,
  overrides: PlainObject,
): { defs: Def[]; base: PlainObject } {
  let base = old;
  const readers = schemas.flatMap((schema) => readersOf(schema, (inner) => nestedFieldOf(inner) !== undefined));
  const defs = readers.flatMap((reader) => {
    const nested = nestedFieldOf(reader);
    if (!nested) return [defOf(reader)];
    const tag = { [nested.typeKey]: getOwn(overrides, nested.typeKey) ?? getOwn(old, nested.typeKey) };
    const definition = nested.definitionFor(tag);
    // Validation will report the type, which says more than a list of unknown keys.
    if (!definition) return [defOf(z.unknown())];
    // Overrides speak the current version, and so does a section that the file does not have.
    base = { ...migrate(definition, old, Object.keys(old).length > 0 ? 1 : (definition.version ?? 1)), ...tag };
    return readersOf(definition.schema).map(defOf);
  });
  return { defs, base };
}

function takesObject(schema: Schema): boolean {
  return readersOf(schema).some((reader) => ["object", "record", ...OPEN_TYPES].includes(defOf(reader).type));
}

function schemaForOverride(def: Def, key: string): Schema | undefined {
  if (OPEN_TYPES.has(def.type)) return z.unknown();
  if (def.type !== "object") return def.type === "record" ? def.valueType : undefined;
  const child = childOf(def, key);
  if (!child || Object.hasOwn(def.shape, key)) return child;
  // A loose object keeps any key but does not know it, so there too a misspelling is caught.
  return OPEN_TYPES.has(defOf(child).type) || defOf(child).type === "never" ? undefined : child;
}
