import { RegError } from "@reg/core";
import { brandError } from "@reg/core/internal";

export type ImportErrorCode =
  "PACKAGE_NOT_INSTALLED" | "MODULE_NOT_FOUND" | "DEPENDENCY_NOT_INSTALLED" | "EXPORT_NOT_FOUND" | "MODULE_THREW";

/**
 * An import string or a `lazy()` loader failed. `code` says at which step, and `cause` is the runtime's own error.
 *
 * @example
 * if (error instanceof ImportError && error.code === "PACKAGE_NOT_INSTALLED") console.log("Install the extra first.");
 */
export class ImportError extends RegError {
  override name = "ImportError";
  declare readonly code: ImportErrorCode;

  static {
    brandError(this, "ImportError");
  }
}

export function messageOf(error: unknown): string {
  const message = (error as Partial<Error> | null | undefined)?.message;
  if (typeof message === "string") return message;
  return typeof error === "object" && error !== null ? "an object that is not an Error" : String(error);
}

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}
