import { RegError } from "@reg/core";

/** A validator that follows Standard Schema, as those of zod, Valibot and ArkType do. */
export interface Schema<Input = unknown, Output = Input> {
  readonly "~standard": {
    readonly validate: (value: unknown) => Validated<Output> | Promise<Validated<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

type Validated<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export function isSchema(value: unknown): value is Schema {
  return typeof (value as Schema | undefined)?.["~standard"]?.validate === "function";
}

/** The schema's output. Its error has the code `INVALID_INPUT`, and `issues` with a path and a message each. */
export async function validate(schema: Schema, value: unknown, what: string): Promise<unknown> {
  const result = await schema["~standard"].validate(value);
  if (!result.issues) return result.value;
  const issues = result.issues.map(({ message, path = [] }) => ({
    path: path.map((step) => String(typeof step === "object" ? step.key : step)).join("."),
    message,
  }));
  const lines = issues.slice(0, 20).map(({ path, message }) => (path ? `${path}: ${message}` : message));
  throw Object.assign(new RegError("INVALID_INPUT", `${what} is not valid: ${lines.join("; ")}`), { issues });
}
