import * as z from "zod";
import { isPlainObject, type PlainObject, setOwn } from "../file/plain-object.js";
import type { Schema } from "./definition.js";
import { childOf, defOf, optionFor, unwrap } from "./schema-shape.js";

/**
 * `output` with the keys of `input` that zod dropped for being unknown, at every depth. It follows the schema,
 * because a key that a transform renamed must not come back.
 */
export function keepUnknown(schema: Schema, input: unknown, output: unknown): unknown {
  if (typeof input !== "object" || typeof output !== "object" || !input || !output || input === output) return output;
  const def = defOf(unwrap(schema));
  if (def.type === "union") {
    const option = optionFor(def, input);
    return option ? keepUnknown(option, input, output) : output;
  }
  if (def.type === "intersection") return keepUnknown(def.right, input, keepUnknown(def.left, input, output));
  if (def.type === "pipe") {
    // What a transform or a codec makes is its own. The unknown keys of its input return when it is saved.
    if (def.transform || defOf(def.out).type === "transform") return output;
    const middle = z.safeParse(def.in, input);
    return middle.success ? keepUnknown(def.out, keepUnknown(def.in, input, middle.data), output) : output;
  }

  let result: unknown[] | PlainObject;
  if ((def.type === "array" || def.type === "tuple") && Array.isArray(input) && Array.isArray(output)) {
    result = output.map((item, i) => {
      const child = childOf(def, i);
      return child ? keepUnknown(child, input[i], item) : item;
    });
  } else if ((def.type === "object" || def.type === "record") && isPlainObject(input) && isPlainObject(output)) {
    // A copy, since the output may be frozen, or a default that other configs share.
    result = { ...output };
    for (const key of Object.keys(input)) {
      const child = childOf(def, key);
      // zod skips `__proto__` even where the schema takes every key.
      if (!Object.hasOwn(output, key)) {
        if (!child || key === "__proto__") setOwn(result, key, input[key]);
      } else if (child && typeof input[key] === "object")
        setOwn(result, key, keepUnknown(child, input[key], output[key]));
    }
  } else return output;
  return Object.isFrozen(output) ? Object.freeze(result) : result;
}
