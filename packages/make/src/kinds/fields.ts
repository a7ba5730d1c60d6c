import type { Duration } from "@reg/core";
import { describe, parseDuration, suggest } from "@reg/core/internal";
import * as z from "zod";
import type { PlanIssue } from "../errors.js";

/** What a variable can hold. A command gets it as text. */
export type Variable = string | number | boolean;

export function isMapping(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || prototype === Object.prototype;
}

/** An object with no prototype, so that `__proto__` and `toString` are ordinary names. */
export function table<Value>(entries: Iterable<readonly [string, Value]> = []): Record<string, Value> {
  const result: Record<string, Value> = Object.create(null);
  for (const [key, value] of entries) result[key] = value;
  return result;
}

/** A zod `error` option that says what is allowed. */
export function expected(what: string): { error: (issue: { input?: unknown }) => string } {
  return {
    error: ({ input }) =>
      input === undefined ? `Missing. Expected ${what}.` : `Expected ${what}, but got ${describe(input)}.`,
  };
}

/** As `z.strictObject`, but the error for an unknown field lists those that there are. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape, what = "a mapping"): z.ZodObject<Shape> {
  const known = Object.keys(shape);
  const unknown = z.custom(() => false, {
    error: ({ path }) => `Unknown field. ${suggest(String(path?.at(-1)), known, "fields")}`,
  });
  const schema = z.object(shape, expected(`${what} with the fields ${known.join(", ")}`)).catchall(unknown);
  return schema.meta({ additionalProperties: false }) as unknown as z.ZodObject<Shape>;
}

/** As `z.record`, which would drop a name such as `__proto__`. The values are checked and left as they are. */
export function named<Value>(
  what: string,
  accepts: (value: unknown) => boolean,
  jsonSchema: object,
): z.ZodType<Readonly<Record<string, Value>>, Readonly<Record<string, Value>>> {
  return z
    .custom<Readonly<Record<string, Value>>>(isMapping, expected(`a mapping of names, each to ${what}`))
    .check(({ value, issues }) => {
      for (const [name, input] of Object.entries(value)) {
        if (!accepts(input))
          issues.push({ code: "custom", path: [name], input, message: expected(what).error({ input }) });
      }
    })
    .meta({ type: "object", additionalProperties: jsonSchema });
}

/** Text that can be an argument of a process, which a NUL cannot. */
export function text(what: string): z.ZodString {
  return z
    .string(expected(what))
    .min(1, expected(what))
    .refine((value) => !value.includes("\0"), "It cannot hold a NUL character.");
}

export const variables = named<Variable>(
  "text, a number, true or false",
  (value) => (typeof value === "string" ? !value.includes("\0") : ["number", "boolean"].includes(typeof value)),
  { type: ["string", "number", "boolean"] },
);

export const duration = z
  .custom<Duration>(isDuration, expected('milliseconds, or a time such as "250ms", "30s", "5m", "2h" or "7d"'))
  .meta({ type: ["number", "string"], minimum: 0, pattern: "^(\\d+(\\.\\d+)?|\\.\\d+) ?(ms|s|m|h|d)$" });

function isDuration(value: unknown): boolean {
  try {
    parseDuration(value, "It");
    return true;
  } catch {
    return false;
  }
}

export function issuesAgainst(schema: z.ZodType, value: unknown): PlanIssue[] {
  const issues = schema.safeParse(value).error?.issues ?? [];
  return issues.map(({ path, message }) => ({ code: "INVALID_FIELD", path: path as string[], message }));
}
