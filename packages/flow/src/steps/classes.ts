import { shared } from "@reg/core/internal";
import type { Body } from "./context.js";

interface Named {
  readonly name: string;
}

/** For each name of a task, the classes in this process that have such a method, by their own names. */
const classes = shared("flow.taskClasses", () => new Map<string, Map<string, { type: Named; body: Body }>>());

/** The class of an instance, or a class itself, which is the `this` of its static methods. */
export function classOf(self: object): Named | undefined {
  const type: unknown = typeof self === "function" ? self : Object.getPrototypeOf(self)?.constructor;
  return typeof type === "function" && typeof type.name === "string" ? type : undefined;
}

/** The class of a prototype, or a class itself. */
export function declaredClassOf(target: object): Named | undefined {
  return classOf(typeof target === "function" ? target : Object.create(target));
}

export function noteTaskClass(task: string, body: Body, type: Named | undefined): void {
  if (!type || classes.get(task)?.get(type.name)?.type === type) return;
  classes.set(task, (classes.get(task) ?? new Map()).set(type.name, { type, body }));
}

export function hasSeveralClasses(task: string): boolean {
  return (classes.get(task)?.size ?? 0) > 1;
}

/**
 * Whether a class of that name still exists beside the one whose method is `body`, and so was not renamed to it. A
 * second method with the very same source is taken for a reloaded copy.
 */
export function isOtherClass(task: string, className: string, body: Body): boolean {
  const other = classes.get(task)?.get(className);
  return other?.type.name === className && (other.body === body || String(other.body) !== String(body));
}
