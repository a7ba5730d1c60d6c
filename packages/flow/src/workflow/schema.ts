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
export async function validate(
  schema: Schema,
  value: unknown,
  what: string,
  onAsync?: (check: Promise<Validated<unknown>>) => Promise<Validated<unknown>> | undefined,
): Promise<unknown> {
  const check = schema["~standard"].validate(value);
  const result = await (("then" in check && onAsync?.(check.then(plain))) || check);
  if (!result.issues) return result.value;
  const issues = result.issues.map((issue) => ({ path: pathOf(issue).join("."), message: issue.message }));
  const lines = issues.slice(0, 20).map(({ path, message }) => (path ? `${path}: ${message}` : message));
  throw Object.assign(new RegError("INVALID_INPUT", `${what} is not valid: ${lines.join("; ")}`), { issues });
}

/** A validator's answer without whatever else its library puts in it, so that it can be stored. */
function plain(result: Validated<unknown>): Validated<unknown> {
  if (!result.issues) return { value: result.value };
  return { issues: result.issues.map((issue) => ({ message: issue.message, path: pathOf(issue) })) };
}

function pathOf({ path = [] }: SchemaIssue): string[] {
  return Array.from(path, (step) => String(typeof step === "object" ? step.key : step));
}
