import * as z from "zod";
import { Artifact } from "../artifacts/artifact.js";
import { duration, expected, fields, isMapping, named, text, variables } from "../kinds/fields.js";
import type { KindConfig } from "../kinds/kind.js";

/** A file's path, a kind with its fields, or an artifact. */
export type ArtifactSpec = string | KindConfig | Artifact;
export type ArtifactSpecs = Readonly<Record<string, ArtifactSpec>>;

/** A part that has kinds. Its own class checks it, and `$ref` names its definition in the JSON Schema of plans. */
export function part(definition: string, description: string): z.ZodOptional {
  return z
    .unknown()
    .meta({ $ref: `#/$defs/${definition}`, description })
    .optional();
}

const artifacts = named(
  "a path, or a mapping with a kind",
  (value) => typeof value === "string" || isMapping(value) || value instanceof Artifact,
  { $ref: "#/$defs/artifact" },
).optional();

const count = z.int(expected("a whole number, 0 or more")).min(0, expected("a whole number, 0 or more"));
const flag = z.boolean(expected("true or false"));
const taskName = text("the name of a task");

const retryPolicy = fields(
  {
    times: z
      .custom(
        (value) => value === Number.POSITIVE_INFINITY || count.safeParse(value).success,
        expected("a whole number, 0 or more"),
      )
      .meta({ type: "integer", minimum: 0 }),
    delay: duration.optional(),
    backoff: z.number(expected("a number, 1 or more")).min(1, expected("a number, 1 or more")).optional(),
    maxDelay: duration.optional(),
    jitter: flag.optional(),
    if: z
      .custom((value) => typeof value === "function", expected("a function"))
      .meta({ not: {} })
      .optional(),
  },
  "a number of retries, or a mapping",
);

/** One of two schemas, chosen by the value's form. A union would report the faults of both. */
function either(isFirst: (value: unknown) => boolean, first: z.ZodType, second: z.ZodType): z.ZodType {
  const jsonSchema = ({ $schema: _, ...rest }: Record<string, unknown>): object => rest;
  const schema = z.unknown().check(({ value, issues }) => {
    const { error } = (isFirst(value) ? first : second).safeParse(value);
    for (const { path, message } of error?.issues ?? []) issues.push({ code: "custom", path, message, input: value });
  });
  return schema.meta({
    anyOf: [first, second].map((option) => jsonSchema(z.toJSONSchema(option, { io: "input", unrepresentable: "any" }))),
  });
}

export const commonFields = {
  name: taskName,
  id: text("text").optional().describe("Default: a random UUID."),
  description: z.string(expected("text")).optional(),
  inputs: artifacts.describe("What the task reads, by placeholder name. It follows the tasks that make them."),
  outputs: artifacts.describe("What the task makes, by placeholder name. With none, it always runs."),
  variables: variables.optional().describe("Set over those of the plan."),
  needs: either(Array.isArray, z.array(taskName), text("the name of a task, or a list of names"))
    .optional()
    .describe("Tasks to follow, besides those that make its inputs."),
  executor: part("executor", "Where and how the runtime is run."),
  runtime: part("runtime", "What the task does."),
  interaction: part("transport", "How the task's questions are asked. Default: as the plan's are."),
  skipIfComplete: flag.optional().describe("Default: true."),
  retry: either((value) => typeof value === "number", count, retryPolicy)
    .optional()
    .describe("How many times to retry, or how."),
  timeout: duration.optional().describe("For each attempt, such as 30s or 5m."),
};
