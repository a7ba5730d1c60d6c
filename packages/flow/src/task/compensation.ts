import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { messageOf, warn } from "../errors.js";
import type { Call } from "./call.js";
import { defineHandler, label, type TaskDefinition } from "./definition.js";
import type { Scope } from "./scope.js";

/** Undoes a body's completed tasks, last completed first. Returns all that could not be undone. */
export async function compensate(scope: Scope, cause: unknown): Promise<Error[]> {
  const errors = scope.undoFailures?.splice(0) ?? [];
  for (let call = scope.compensable?.pop(); call; call = scope.compensable?.pop()) {
    const task = defineHandler(call.compensator as TaskDefinition, "compensate", call.self) as TaskDefinition;
    try {
      await call.handler("compensate", task, [call.result?.value, ...call.argsAsCalled], cause).perform();
    } catch (error) {
      errors.push(undoFailure("compensate", task.name, error));
    }
  }
  return errors;
}

export function undoFailure(role: "compensate" | "rollback", name: string, cause: unknown): RegError {
  const what = role === "rollback" ? role : "compensation";
  const message = `${label("Task", name)} was not undone, because its ${what} failed: ${messageOf(cause)}`;
  return new RegError(what === "rollback" ? "ROLLBACK_FAILED" : "COMPENSATION_FAILED", message, { cause });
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
export function warnOfHiddenCompensation(call: Call, inner: readonly Call[]): void {
  const { task, scope, role } = call;
  const undoing = role === "rollback" || role === "compensate";
  if (!scope || undoing || task.compensate !== undefined || warned.has(task.body)) return;
  warned.add(task.body);
  warn(
    "HIDDEN_COMPENSATION",
    `${label("Task", task.name)}${role ? " (its fallback)" : ""} has no compensate but called ` +
      `${quote(inner[0]?.task.name ?? "")}, which has one. A completed task is undone only by its ` +
      "own compensate: give it one, or make it an ordinary method.",
  );
}
