import { quote } from "@reg/core/internal";
import { codeOf, ImportError, type ImportErrorCode, messageOf } from "./import-error.js";
import { packageNameOf } from "./parse.js";

// Node gives the missing name only in its message. These are the ESM and CommonJS wordings, and Vite's.
const MISSING = /^(?:Cannot find (?:package|module)|Failed to load url) '?([^'\n]+?)(?:'| \()/;
const UNRESOLVABLE = [
  "ERR_PACKAGE_PATH_NOT_EXPORTED",
  "ERR_PACKAGE_IMPORT_NOT_DEFINED",
  "ERR_UNSUPPORTED_DIR_IMPORT",
  "ERR_UNKNOWN_BUILTIN_MODULE",
];

/** The module that `error` says could not be found, if that is what it says. */
function missingModule(error: unknown): string | undefined {
  const code = codeOf(error);
  if (code !== "ERR_MODULE_NOT_FOUND" && code !== "MODULE_NOT_FOUND") return undefined;
  return MISSING.exec(messageOf(error))?.[1] ?? "";
}

export function importError(code: ImportErrorCode, subject: string, reason: string, cause?: unknown): ImportError {
  return new ImportError(code, `Cannot import ${subject}: ${reason}`, cause === undefined ? undefined : { cause });
}

/** The module that was asked for could not be located. */
export function notResolved(subject: string, specifier: string | undefined, error: unknown): ImportError {
  const name = packageNameOf(missingModule(error) || ".");
  if (name !== undefined && (specifier === undefined || specifier[0] === "#" || name === packageNameOf(specifier))) {
    const reason = `the package ${quote(name)} is not installed. Add it to the dependencies and install them.`;
    return importError("PACKAGE_NOT_INSTALLED", subject, reason, error);
  }
  return importError("MODULE_NOT_FOUND", subject, `there is no such module. ${messageOf(error)}`, error);
}

/** The module exists, and loading it failed. */
export function notEvaluated(subject: string, error: unknown): ImportError {
  const missing = missingModule(error);
  if (missing === undefined)
    return importError("MODULE_THREW", subject, `the module threw: ${messageOf(error)}`, error);
  const name = packageNameOf(missing || ".");
  const what =
    name === undefined ? "a file that it imports is missing" : `its dependency ${quote(name)} is not installed`;
  return importError(
    "DEPENDENCY_NOT_INSTALLED",
    subject,
    `the module was found, but ${what}. ${messageOf(error)}`,
    error,
  );
}

/** The user's own function resolved and loaded in one step, so only the error can tell which of them failed. */
export function notImported(subject: string, specifier: string | undefined, error: unknown): ImportError {
  const missing = missingModule(error);
  if (missing === undefined) {
    const mentioned = specifier?.split("/").every((part) => /^\.*$/.test(part) || messageOf(error).includes(part));
    const unresolvable = mentioned && UNRESOLVABLE.includes(codeOf(error) as string);
    return unresolvable ? notResolved(subject, specifier, error) : notEvaluated(subject, error);
  }
  return specifier === undefined || isSameModule(missing, specifier)
    ? notResolved(subject, specifier, error)
    : notEvaluated(subject, error);
}

function isSameModule(missing: string, specifier: string): boolean {
  if (missing === specifier || missing === packageNameOf(specifier)) return true;
  const ending = specifier.replace(/^(?:file:\/*|(?:\.{0,2}\/)+)/, "");
  return missing.replaceAll("\\", "/").endsWith(`/${ending}`);
}
