import { RegError } from "@reg/core";
import { brandError } from "@reg/core/internal";

/**
 * Ends a task's retries at once. Its fallback and rollback still run.
 *
 * @example
 * if (response.status === 402) throw new NonRetryableError("The card was declined");
 */
export class NonRetryableError extends RegError {
  override name = "NonRetryableError";

  constructor(message = "The task failed for good.", options?: ErrorOptions & { code?: string }) {
    super(options?.code ?? "NON_RETRYABLE", message, options);
  }

  static {
    brandError(this, "NonRetryableError");
  }
}

/** An attempt, a `pause` or a workflow went past its `timeout`. */
export class TimeoutError extends RegError {
  override name = "TimeoutError";

  constructor(message = "Timed out.", options?: ErrorOptions) {
    super("TIMEOUT", message, options);
  }

  static {
    brandError(this, "TimeoutError");
  }
}

/** The work was stopped from outside: its run was cancelled or timed out, or a sibling branch failed. */
export class CancelledError extends RegError {
  override name = "CancelledError";

  constructor(message = "Cancelled.", options?: ErrorOptions) {
    super("CANCELLED", message, options);
  }

  static {
    brandError(this, "CancelledError");
  }
}

/** Reports what deserves attention but has no caller to throw to. */
export function warn(code: string, message: string): void {
  process.emitWarning(message, { type: "RegWarning", code });
}

const warned = new Set<string>();

/** Warns once in a process for each `subject`, such as a task's name. */
export function warnOnce(code: string, subject: string, message: () => string): void {
  const key = `${code} ${subject}`;
  if (warned.has(key)) return;
  warned.add(key);
  warn(code, message());
}

/** For an error that a workflow can catch and that is made anew on replay, when its stack would differ. */
export function withoutStack<Thrown extends Error>(error: Thrown): Thrown {
  error.stack = `${error.name}: ${error.message}`;
  return error;
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  try {
    return error instanceof Error ? String(error.message) : String(error);
  } catch {
    return "a value that cannot be printed";
  }
}

export function expectOption(valid: boolean, owner: string, option: string, expected: string): asserts valid {
  if (!valid) throw new RegError("INVALID_OPTION", `${owner}: ${option} must be ${expected}.`);
}
