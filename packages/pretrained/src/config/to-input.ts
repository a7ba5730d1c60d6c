import { isDeepStrictEqual } from "node:util";
import * as z from "zod";
import { getOwn, isPlainObject, type PlainObject } from "../file/plain-object.js";
import { Float } from "../file/spell-number.js";
import type { Schema } from "./definition.js";
import { isFloat } from "./float.js";
import { keepUnknown } from "./keep-unknown.js";
import { nestedFieldOf } from "./nested-field.js";
import { childOf, defaultOf, defOf, optionFor, readersOf, unwrap } from "./schema-shape.js";
import { origins } from "./validate.js";

/**
 * The input that `schema` should turn into `output`, with defaults filled in. `before` is the input that `output`
 * was first made from. This is a best attempt: the caller reads the result back to see whether it was right.
 */
export function toInput(schema: Schema, output: unknown, before: unknown, markFloats: boolean): unknown {
  if (output === undefined) return undefined;
  const core = unwrap(schema);
  const def = defOf(core);
  const recur = (child: Schema | undefined, value: unknown, earlier: unknown): unknown =>
    child ? toInput(child, value, earlier, markFloats) : value;

  if (isFloat(core)) return markFloats && typeof output === "number" ? new Float(output) : output;
  const nested = nestedFieldOf(core);
  if (nested) {
    if (!isPlainObject(output)) return output;
    const definition = nested.definitionFor(output);
    if (!definition) return output;
    const { [nested.typeKey]: type, config_version: version, ...fields } = output;
    const input = recur(definition.schema, fields, origins().get(output)?.input ?? before) as PlainObject;
    return { ...input, [nested.typeKey]: type, ...(version === undefined ? {} : { config_version: version }) };
  }
  if (def.type === "union") {
    const fits = (option: Schema): boolean => gives(option, toInput(option, output, before, false), output);
    return recur(def.options.find(fits) ?? optionFor(def, before), output, before);
  }
  if (def.type === "intersection") return recur(def.right, recur(def.left, output, before), before);
  if (def.type === "pipe") {
    if (output === null && z.safeParse(schema, null).data === null) return null;
    return throughPipe(core, def, output, before ?? (before === null ? null : defaultOf(schema)), markFloats);
  }
  if ((def.type === "array" || def.type === "tuple") && Array.isArray(output)) {
    return output.map((item, i) => recur(childOf(def, i), item, getOwn(before, i)));
  }
  if ((def.type === "object" || def.type === "record") && isPlainObject(output)) {
    const entries = Object.entries(output);
    return Object.fromEntries(
      entries.map(([key, value]) => [key, recur(childOf(def, key), value, getOwn(before, key))]),
    );
  }
  return output;
}

function throughPipe(pipe: Schema, def: z.core.$ZodPipeDef, output: unknown, before: unknown, marks: boolean): unknown {
  if (defOf(def.in).type === "transform") {
    // Preprocessing usually leaves its own result alone.
    const middle = z.safeParse(def.in, before).data;
    const settled = toInput(def.out, output, middle, false);
    if (gives(pipe, settled, output) || !gives(pipe, before, output)) return toInput(def.out, output, middle, marks);
    return before;
  }
  if (gives(pipe, before, output)) {
    return toInput(def.in, keepUnknown(def.in, before, z.parse(def.in, before)), before, marks);
  }
  const changed = def.reverseTransform ? (z.safeEncode(pipe, output).data ?? output) : output;
  return toInput(def.in, withUnknownKeys(def.in, changed, before), before, marks);
}

/** A transform never saw the keys that its input schema does not know, so they come from the earlier input. */
function withUnknownKeys(schema: Schema, value: unknown, before: unknown): unknown {
  if (!isPlainObject(value) || !isPlainObject(before)) return value;
  const defs = readersOf(schema).map(defOf);
  if (!defs.every((def) => def.type === "object")) return value;
  const unknown = Object.entries(before).filter(([key]) => defs.every((def) => !childOf(def, key)));
  return { ...Object.fromEntries(unknown), ...value };
}

function gives(schema: Schema, input: unknown, output: unknown): boolean {
  try {
    const result = z.safeParse(schema, input);
    return result.success && firstDifference(keepUnknown(schema, input, result.data), output) === undefined;
  } catch {
    // A transform that is handed its own output may throw.
    return false;
  }
}

/** The path of the first value that differs. An undefined value and an absent key are the same. */
export function firstDifference(a: unknown, b: unknown): (string | number)[] | undefined {
  if (Object.is(a, b)) return undefined;
  let keys: Iterable<string | number>;
  if (isPlainObject(a) && isPlainObject(b)) keys = new Set([...Object.keys(a), ...Object.keys(b)]);
  else if (Array.isArray(a) && Array.isArray(b) && a.length === b.length) keys = a.keys();
  else return isDeepStrictEqual(a, b) ? undefined : [];
  for (const key of keys) {
    const below = firstDifference(getOwn(a, key), getOwn(b, key));
    if (below) return [key, ...below];
  }
  return undefined;
}
