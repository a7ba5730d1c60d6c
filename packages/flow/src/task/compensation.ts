import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { messageOf, warn } from "../errors.js";
import type { HandlerRole } from "../steps/context.js";
import { label, type TaskDefinition } from "./definition.js";

/** A completed task that has a compensation. */
export interface Compensable {
  readonly name: string;
  /** Where its outcome is in the journal. After a restart, a task's body may be handed outcomes in another order. */
  readonly position: number;
  undo(cause: unknown): Promise<unknown>;
}

/** What a body has to undo if it fails. */
export class Compensations {
  readonly tasks: Compensable[] = [];
  /** Rollbacks and compensations that failed inside tasks that it called. */
  readonly failures: Error[] = [];

  /** Undoes the completed tasks, last completed first. Returns all that could not be undone. */
  async run(cause: unknown): Promise<Error[]> {
    const errors = this.failures.splice(0);
    this.tasks.sort((a, b) => a.position - b.position);
    for (let task = this.tasks.pop(); task; task = this.tasks.pop()) {
      try {
        await task.undo(cause);
      } catch (error) {
        errors.push(undoFailure("compensate", task.name, error));
      }
    }
    return errors;
  }
}

export function undoFailure(role: "compensate" | "rollback", name: string, cause: unknown, how = "failed"): RegError {
  const what = role === "rollback" ? role : "compensation";
  const message = `${label("Task", name)} was not undone, because its ${what} ${how}: ${messageOf(cause)}`;
  return new RegError(what === "rollback" ? "ROLLBACK_FAILED" : "COMPENSATION_FAILED", message, { cause });
}

/** For a compensation that could not even be tried, and so has no step. */
export function lostInRestart(name: string, why: string): Error {
  return undoFailure("compensate", name, new RegError("JOURNAL_MISMATCH", why));
}

/** Adds failures to undo to the error that caused the undoing, as `compensationErrors`. Returns that error. */
export function reportBeside(error: unknown, failures: readonly Error[]): unknown {
  if (failures.length === 0) return error;
  const all = [...new Set([...undoFailuresOf(error), ...failures])];
  if (!(error instanceof Error && Reflect.set(error, "compensationErrors", all))) warnOfUndoFailures(failures);
  return error;
}

export function undoFailuresOf(error: unknown): Error[] {
  const failures: unknown = error instanceof Error ? Reflect.get(error, "compensationErrors") : undefined;
  return Array.isArray(failures) ? failures : [];
}

/** For when there is no error to report them beside. */
export function warnOfUndoFailures(failures: readonly Error[] = [], mask = (text: string): string => text): void {
  for (const failure of failures) warn("COMPENSATION_FAILED", mask(messageOf(failure)));
}

const warned = new WeakSet<object>();

/** A completed task is undone only by its own `compensate`, which people who nest tasks tend not to expect. */
export function warnOfHiddenCompensation(task: TaskDefinition, role: HandlerRole | undefined, inner: string): void {
  const undoing = role === "rollback" || role === "compensate";
  if (undoing || task.compensate !== undefined || warned.has(task.body)) return;
  warned.add(task.body);
  warn(
    "HIDDEN_COMPENSATION",
    `${label("Task", task.name)}${role ? " (its fallback)" : ""} has no compensate but called ` +
      `${quote(inner)}, which has one. A completed task is undone only by its ` +
      "own compensate: give it one, or make it an ordinary method.",
  );
}
