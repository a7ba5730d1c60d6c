import { shared } from "@reg/core/internal";
import * as z from "zod";
import type { Schema } from "./definition.js";

/** By the list of options, which a schema hands on to its refined and described copies. */
const floats = (): WeakSet<object> => shared("pretrained.floats", () => new WeakSet());

/**
 * A number as Python's `float` has it: NaN and ±Infinity are allowed, and a whole value is saved as `1.0`.
 *
 * @example
 * z.object({ time_step_limit: z.tuple([float(), float()]).default([0, Infinity]) });
 */
export function float(): z.ZodType<number, number> {
  const nonFinite = z.custom<number>((value) => typeof value === "number" && !Number.isFinite(value));
  const options = [z.number(), nonFinite] as const;
  const schema = z.union(options, { error: "Invalid input: expected number" });
  floats().add(schema._zod.def.options);
  return schema;
}

export function isFloat(schema: Schema): boolean {
  const { options } = schema._zod.def as { options?: object };
  return options !== undefined && floats().has(options);
}
