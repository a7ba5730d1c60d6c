import { RegError } from "@reg/core";
import { brandError, quote } from "@reg/core/internal";
import { serializable } from "@reg/flow";
import { ConfigValidationError } from "@reg/pretrained";

/** Keys and list indexes, from the top of a plan or a task down to one value. */
export type FieldPath = readonly (string | number)[];

/** One mistake in a plan. `file`, `line` and `column` are there when it came from a file, and count from 1. */
export interface PlanIssue {
  readonly code: string;
  readonly message: string;
  readonly path: FieldPath;
  /** Where in a text value the mistake is, in characters from 0. */
  readonly offset?: number | undefined;
  readonly file?: string | undefined;
  readonly line?: number | undefined;
  readonly column?: number | undefined;
}

const LISTED_ISSUES = 20;

/**
 * A plan or a task that is declared wrongly. `code`, `file`, `line` and `column` are those of the first of its `issues`.
 *
 * @example
 * if (error instanceof PlanError) for (const { line, column, message } of error.issues) mark(line, column, message);
 */
export class PlanError extends RegError {
  override name = "PlanError";
  readonly issues: readonly PlanIssue[];
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly column: number | undefined;

  constructor(issues: readonly PlanIssue[], options?: ErrorOptions) {
    const lines = issues.slice(0, LISTED_ISSUES).map(showIssue);
    if (issues.length > LISTED_ISSUES) lines.push(`and ${issues.length - LISTED_ISSUES} more`);
    super(issues[0]?.code ?? "INVALID_PLAN", lines.join("\n"), options);
    this.issues = issues;
    this.file = issues[0]?.file;
    this.line = issues[0]?.line;
    this.column = issues[0]?.column;
  }

  static {
    brandError(this, "PlanError");
  }
}

/**
 * A task whose executor cannot run its runtime. It is thrown when the task is built.
 *
 * @example
 * new CommandTask({ name: "a", command: "true", executor: { kind: "function" } }); // throws it
 */
export class IncompatibleRuntimeError extends PlanError {
  override name = "IncompatibleRuntimeError";

  static {
    brandError(this, "IncompatibleRuntimeError");
  }
}

/**
 * A command that exited with a code other than 0, or was ended by a signal.
 *
 * @example
 * if (error instanceof TaskExecutionError) console.error(error.task, error.exitCode, error.stderr);
 */
export class TaskExecutionError extends RegError {
  override name = "TaskExecutionError";
  /** The task's name. */
  readonly task: string;
  /** Null when a signal ended the command. */
  readonly exitCode: number | null;
  readonly signal: string | null;
  /** The end of what the command wrote to stderr. */
  readonly stderr: string;

  constructor(task: string, end: { exitCode: number | null; signal?: string | null; stderr?: string }) {
    const { exitCode, signal = null, stderr = "" } = end;
    const how = exitCode === null ? `was ended by ${signal}` : `exited with code ${exitCode}`;
    const tail = stderr.trimEnd().split(/\r?\n/).map(printable).join("\n");
    super("COMMAND_FAILED", `The command of task ${quote(task)} ${how}${tail ? `:\n${tail}` : "."}`);
    this.task = task;
    this.exitCode = exitCode;
    this.signal = signal;
    this.stderr = stderr;
  }

  static {
    brandError(this, "TaskExecutionError");
  }
}
try {
  serializable(TaskExecutionError, { name: "reg.make.TaskExecutionError" });
} catch (error) {
  // Another version of this package was loaded first.
  if (!hasCode(error, "CONFLICT")) throw error;
}

/** The error for these issues, of the class that the first one calls for. */
export function planError(issues: readonly PlanIssue[], options?: ErrorOptions): PlanError {
  return new (issues[0]?.code === "INCOMPATIBLE_RUNTIME" ? IncompatibleRuntimeError : PlanError)(issues, options);
}

export function mistake(code: string, path: FieldPath, message: string): PlanError {
  return planError([{ code, path, message }]);
}

/** Whatever was thrown while the value at `path` was built, as issues. */
export function issuesOf(error: unknown, path: FieldPath): PlanIssue[] {
  if (error instanceof PlanError || error instanceof ConfigValidationError) {
    const code = error.code === "UNKNOWN_TYPE" ? "UNKNOWN_KIND" : "INVALID_FIELD";
    return error.issues.map((issue) => ({ code, ...issue, path: [...path, ...issue.path] }));
  }
  const message = error instanceof Error ? error.message : String(error);
  return [{ code: error instanceof RegError ? error.code : "INVALID_FIELD", path, message }];
}

/** Runs `build`, and reports what it throws as a mistake at `path`. */
export function at<T>(path: FieldPath, build: () => T): T {
  try {
    return build();
  } catch (cause) {
    throw planError(issuesOf(cause, path), { cause });
  }
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as { code?: string } | undefined)?.code ?? "");
}

/** Escapes control characters but the tab, so that a file name or a command's output cannot drive a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\t]/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function showIssue({ file, line, column, path, message }: PlanIssue): string {
  const steps = path.map((key) => {
    if (typeof key === "number") return `[${key}]`;
    return /^[\p{L}\p{N}_$-]{1,100}$/u.test(key) ? `.${key}` : `[${quote(key)}]`;
  });
  const parts = [file && `${file}:${line}:${column}`, steps.join("").replace(/^\./, ""), message];
  return printable(parts.filter(Boolean).join(": "));
}
