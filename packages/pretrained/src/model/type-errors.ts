import { quote, suggest } from "@reg/core/internal";
import { type ConfigIssue, ConfigValidationError } from "../errors.js";
import { kindOf } from "../file/plain-object.js";
import type { Family } from "./identity.js";

/** A problem with the type key, as a `code` and the message of its issue. */
export interface TypeProblem {
  readonly code: string;
  readonly message: string;
}

export function typeError(typeKey: string, { code, message }: TypeProblem, file?: string): ConfigValidationError {
  const issues: ConfigIssue[] = [{ path: [typeKey], message }];
  return new ConfigValidationError(code, `Cannot load ${file ?? "the config"}`, issues, { file });
}

export function missingType(advice: string): TypeProblem {
  return { code: "MISSING_TYPE", message: `Missing, and the type is never guessed. ${advice}` };
}

export function notAString(type: unknown): TypeProblem {
  return { code: "INVALID_CONFIG", message: `Expected a string, but got ${kindOf(type)}` };
}

export function unknownType({ name, registry }: Family, type: string): TypeProblem {
  const problem = `${quote(type)} is not a type in ${quote(name)}. ${suggest(type, registry.keys(), "types")}`;
  return { code: "UNKNOWN_TYPE", message: `${problem} Register its class, or install the plugin that has it.` };
}

export function wrongType(found: unknown, expectation: string): TypeProblem {
  if (typeof found !== "string") return notAString(found);
  return { code: "TYPE_MISMATCH", message: `It is ${quote(found)}, but ${expectation}` };
}
