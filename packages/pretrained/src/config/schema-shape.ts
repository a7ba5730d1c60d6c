// The one place that looks inside zod schemas.
import * as z from "zod";
import { getOwn } from "../file/plain-object.js";
import type { Schema } from "./definition.js";

export type Def = z.core.$ZodTypes["_zod"]["def"] | z.core.$ZodIntersectionDef;

export function defOf(schema: Schema): Def {
  return schema._zod.def as Def;
}

/** The schema inside one that only wraps it (optional, default, lazy and the like), if it is such a wrapper. */
function innerOf(schema: Schema): Schema | undefined {
  const def = defOf(schema);
  if (def.type === "lazy") return (schema as z.core.$ZodLazy)._zod.innerType;
  return "innerType" in def ? def.innerType : undefined;
}

export function unwrap(schema: Schema): Schema {
  const inner = innerOf(schema);
  return inner ? unwrap(inner) : schema;
}

/** The schema that a container has for one of its entries. */
export function childOf(def: Def, key: string | number): Schema | undefined {
  switch (def.type) {
    case "object":
      return (getOwn(def.shape, key) as Schema | undefined) ?? def.catchall;
    case "record":
      return def.valueType;
    case "array":
      return def.element;
    case "tuple":
      return def.items[key as number] ?? def.rest ?? undefined;
    default:
      return undefined;
  }
}

/** Undefined if `schema` refuses `input`, or throws, as a transform may when it is tried on its own output. */
export function tryParse(schema: Schema, input: unknown): { data: unknown } | undefined {
  try {
    const result = z.safeParse(schema, input);
    return result.success ? result : undefined;
  } catch {
    return undefined;
  }
}

/** The option of a union that reads `input`. */
export function optionFor(def: z.core.$ZodUnionDef, input: unknown): Schema | undefined {
  return def.options.find((option) => tryParse(option, input));
}

/** Every schema that may be the one to read a value as a file has it: inside wrappers, unions and pipes. */
export function readersOf(schema: Schema, isOpaque: (schema: Schema) => boolean = () => false): Schema[] {
  const core = unwrap(schema);
  const def = defOf(core);
  if (isOpaque(core)) return [core];
  if (def.type === "union") return def.options.flatMap((option) => readersOf(option, isOpaque));
  if (def.type === "intersection") return [...readersOf(def.left, isOpaque), ...readersOf(def.right, isOpaque)];
  if (def.type === "pipe") return readersOf(defOf(def.in).type === "transform" ? def.out : def.in, isOpaque);
  return [core];
}

/** The schemas that `schema` declares for `key` by name. */
export function fieldsOf(schema: Schema, key: string): Schema[] {
  return readersOf(schema).flatMap((reader) => {
    const def = defOf(reader);
    return def.type === "object" && Object.hasOwn(def.shape, key) ? [def.shape[key] as Schema] : [];
  });
}

/** The keys that an object or a record lists. */
export function keysOf(schema: Schema): string[] {
  const def = defOf(schema);
  if (def.type === "object") return Object.keys(def.shape);
  return def.type === "record" ? [...(def.keyType._zod.values ?? [])].map(String) : [];
}

/** Whether `schema` has a say about keys that it does not list, as a strict object has. */
export function judgesOtherKeys(schema: Schema): boolean {
  return readersOf(schema).some((reader) => {
    const def = defOf(reader);
    if (def.type !== "object") return def.type === "record";
    return def.catchall !== undefined && !["unknown", "any"].includes(defOf(def.catchall).type);
  });
}

/** The strings that `key` is limited to, if it is a literal or an enum. */
export function literalsOf(schema: Schema, key: string): string[] {
  const values = fieldsOf(schema, key).flatMap((field) => [...(field._zod.values ?? [])]);
  return [...new Set(values.filter((value) => typeof value === "string"))];
}

/** What an absent value becomes. */
export function defaultOf(schema: Schema): unknown {
  const def = defOf(schema);
  if (def.type === "default" || def.type === "prefault") return def.defaultValue;
  const inner = def.type === "pipe" ? def.in : innerOf(schema);
  return inner && defaultOf(inner);
}
