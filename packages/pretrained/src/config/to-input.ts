import { isDeepStrictEqual } from "node:util";
import * as z from "zod";
import { copyData, getOwn, isPlainObject, type PlainObject } from "../file/plain-object.js";
import { Float } from "../file/spell-number.js";
import { type Schema, VERSION_KEY } from "./definition.js";
import { isFloat } from "./float.js";
import { keepUnknown } from "./keep-unknown.js";
import { type NestedField, nestedFieldOf } from "./nested-field.js";
import { childOf, defaultOf, defOf, optionFor, readersOf, tryParse, unwrap } from "./schema-shape.js";
import { inputOf, origins, withLink } from "./validate.js";

/**
 * The input that `schema` should turn into `output`, with defaults filled in and each `float()` as a `Float`.
 * `before` is the input that `output` was first made from. This is a best attempt: the caller reads the result back
 * to see whether it was right.
 */
export function toInput(schema: Schema | undefined, output: unknown, before: unknown): unknown {
  if (output === undefined || schema === undefined) return output;
  const core = unwrap(schema);
  const def = defOf(core);

  if (isFloat(core)) return typeof output === "number" ? new Float(output) : output;
  const nested = nestedFieldOf(core);
  if (nested) return isPlainObject(output) ? sectionToInput(nested, output, before) : output;
  if (def.type === "union") return unionToInput(def, output, before);
  if (def.type === "intersection") return toInput(def.right, toInput(def.left, output, before), before);
  if (def.type === "pipe") {
    const input = pipeToInput(core, def, output, before === undefined ? defaultOf(schema) : before);
    if (core === schema || gives(schema, input, output)) return input;
    // The value came from around the pipe, such as a default that is given as output.
    return gives(schema, before, output) ? before : input;
  }
  if ((def.type === "array" || def.type === "tuple") && Array.isArray(output)) {
    return output.map((item, i) => toInput(childOf(def, i), item, getOwn(before, i)));
  }
  if ((def.type === "object" || def.type === "record") && isPlainObject(output)) {
    const convert = (key: string): [string, unknown] => [
      key,
      toInput(childOf(def, key), output[key], getOwn(before, key)),
    ];
    return Object.fromEntries(Object.keys(output).map(convert));
  }
  return output;
}

/** A copy of what `toInput` gave, as a schema can read it. */
export function withPlainNumbers(input: unknown): unknown {
  return copyData(input, (leaf) => (leaf instanceof Float ? leaf.value : leaf), keepOrigin);
}

/** A model's config inside another's stays known as one, so that it has its type and is not transformed again. */
function keepOrigin(original: object, copy: object): void {
  const origin = origins().get(original);
  if (origin) origins().set(copy, { ...origin, reserved: false });
}

function sectionToInput(nested: NestedField, output: PlainObject, before: unknown): unknown {
  const definition = nested.definitionFor(output);
  if (!definition) return output;
  const tag = { typeKey: nested.typeKey, type: output[nested.typeKey] as string };
  const input = toInput(definition.schema, inputOf(definition, output, tag), origins().get(output)?.input ?? before);
  const version = definition.version === undefined ? {} : { [VERSION_KEY]: definition.version };
  return { ...withLink(input as PlainObject, origins().get(output)), ...version, [tag.typeKey]: tag.type };
}

/** Only likely options are tried, since trying all of a recursive union's would take exponential time. */
function unionToInput(def: z.core.$ZodUnionDef, output: unknown, before: unknown): unknown {
  const pipes = def.options.filter((option) => defOf(unwrap(option)).type === "pipe");
  for (const option of new Set([optionFor(def, before), optionFor(def, output), ...pipes])) {
    const input = option && toInput(option, output, before);
    if (option && gives(option, input, output)) return input;
  }
  return output;
}

function pipeToInput(pipe: Schema, def: z.core.$ZodPipeDef, output: unknown, before: unknown): unknown {
  if (defOf(def.in).type === "transform") {
    // Preprocessing usually leaves its own result alone.
    const input = toInput(def.out, output, tryParse(def.in, before)?.data);
    return gives(pipe, input, output) || !gives(pipe, before, output) ? input : before;
  }
  if (gives(pipe, before, output)) return toInput(def.in, keepUnknown(def.in, before, z.parse(def.in, before)), before);
  let changed = output;
  try {
    if (def.reverseTransform) changed = z.encode(pipe, output);
  } catch {
    // Reading it back will name the path.
  }
  return toInput(def.in, withUnknownKeys(def.in, changed, before), before);
}

/** A transform never saw the keys that its input schema does not know, so they come from the earlier input. */
function withUnknownKeys(schema: Schema, value: unknown, before: unknown): unknown {
  if (!isPlainObject(value) || !isPlainObject(before)) return value;
  const defs = readersOf(schema).map(defOf);
  if (!defs.every((def) => def.type === "object")) return value;
  const unknown = Object.entries(before).filter(([key]) => defs.every((def) => !childOf(def, key)));
  return { ...Object.fromEntries(unknown), ...value };
}

function gives(schema: Schema, marked: unknown, output: unknown): boolean {
  const input = withPlainNumbers(marked);
  const result = tryParse(schema, input);
  return result !== undefined && firstDifference(keepUnknown(schema, input, result.data), output) === undefined;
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
