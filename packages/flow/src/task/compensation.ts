import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type { Scope } from "../context/scope.js";
import { messageOf, warn } from "../errors.js";
import type { Call } from "./call.js";
import { defineHandler, label, type TaskDefinition } from "./definition.js";

/** Undoes a body's completed tasks, last completed first. One that fails stops no other; those are returned. */
export async function compensate(scope: Scope, cause: unknown): Promise<Error[]> {
  const errors: Error[] = [];
  for (let call = scope.compensable?.pop(); call; call = scope.compensable?.pop()) {
    const task = defineHandler(call.compensator as TaskDefinition, "compensate", call.self) as TaskDefinition;
    try {
      await call.handler("compensate", task, [call.result, ...call.args], cause).perform();
    } catch (error) {
      errors.push(undoFailure("compensation", task.name, error));
    }
  }
  return errors;
}

export function undoFailure(what: "compensation" | "rollback", name: string, cause: unknown): RegError {
  const message = `${label("Task", name)} was not undone, because its ${what} failed: ${messageOf(cause)}`;
  return new RegError(what === "rollback" ? "ROLLBACK_FAILED" : "COMPENSATION_FAILED", message, { cause });
}

/** Adds failures to undo to the error that caused the undoing, as `compensationErrors`. Returns that error. */
export function reportBeside(error: unknown, failures: readonly Error[]): unknown {
  if (failures.length === 0) return error;
  const earlier: unknown = error instanceof Error ? Reflect.get(error, "compensationErrors") : undefined;
  const all = [...new Set([...(Array.isArray(earlier) ? earlier : []), ...failures])];
  if (!(error instanceof Error && Reflect.set(error, "compensationErrors", all))) {
    for (const failure of failures) warn("COMPENSATION_FAILED", failure.message);
  }
  return error;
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
