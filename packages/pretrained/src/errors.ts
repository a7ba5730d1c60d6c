import { RegError } from "@reg/core";
import { brandError, quote } from "@reg/core/internal";

/** Keys and array indexes, from the top of a config down to one value. */
export type ConfigPath = readonly (string | number)[];

/** One thing that is wrong with a config. */
export interface ConfigIssue {
  readonly path: ConfigPath;
  readonly message: string;
}

const LISTED_ISSUES = 100;

/**
 * A config that its schema refuses, or that names no usable type. `issues` holds every bad path.
 *
 * @example
 * if (error instanceof ConfigValidationError) for (const { path, message } of error.issues) mark(path, message);
 */
export class ConfigValidationError extends RegError {
  override name = "ConfigValidationError";
  readonly issues: readonly ConfigIssue[];
  /** The file that the config came from, if it came from one. */
  readonly file: string | undefined;

  constructor(
    code: string,
    summary: string,
    issues: readonly ConfigIssue[],
    options: { file?: string | undefined; cause?: unknown } = {},
  ) {
    const lines = issues.slice(0, LISTED_ISSUES).map(({ path, message }) => `  ${showPath(path)}: ${plain(message)}`);
    if (issues.length > LISTED_ISSUES) lines.push(`  and ${issues.length - LISTED_ISSUES} more`);
    super(code, `${plain(summary)}:\n${lines.join("\n")}`, "cause" in options ? { cause: options.cause } : undefined);
    this.issues = issues;
    this.file = options.file;
  }

  static {
    brandError(this, "ConfigValidationError");
  }
}

/**
 * A file whose text is not JSON. `line` and `column` count from 1.
 *
 * @example
 * if (error instanceof ConfigSyntaxError) editor.open(error.file, error.line, error.column);
 */
export class ConfigSyntaxError extends RegError {
  override name = "ConfigSyntaxError";
  readonly file: string;
  readonly line: number;
  readonly column: number;

  constructor(code: string, problem: string, at: { file: string; line: number; column: number }) {
    super(code, `${plain(at.file)}:${at.line}:${at.column}: ${problem}`);
    this.file = at.file;
    this.line = at.line;
    this.column = at.column;
  }

  static {
    brandError(this, "ConfigSyntaxError");
  }
}

/** A path as code would spell it: `rope.factors[2]`. */
export function showPath(path: ConfigPath): string {
  if (path.length === 0) return "(top level)";
  const steps = path.map((key) => {
    if (typeof key === "number") return `[${key}]`;
    return /^[A-Za-z_$][\w$]{0,199}$/.test(key) ? `.${key}` : `[${quote(key)}]`;
  });
  return steps.join("").replace(/^\./, "");
}

/** Escapes control characters: file names and zod's messages repeat users' text, which must not drive a terminal. */
export function plain(text: string): string {
  return text.replace(/\p{Cc}/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Whether `error` is a system error with one of these codes. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as { code?: string } | undefined)?.code ?? "");
}
