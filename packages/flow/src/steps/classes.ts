import { shared } from "@reg/core/internal";
import { type Body, contexts } from "./context.js";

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

/** Under standard decorators: the objects with a task that were made outside any run, and how many each class has made. */
const made = shared("flow.taskOwners", () => ({
  outside: new WeakMap<object, boolean>(),
  counts: new WeakMap<object, number>(),
}));

export function noteTaskOwner(self: object): void {
  const type = classOf(self);
  if (!type || made.outside.has(self)) return;
  made.outside.set(self, contexts.getStore() === undefined);
  made.counts.set(type, (made.counts.get(type) ?? 0) + 1);
}

/** Whether an object is a service: the only one of its class, made outside any run. Undefined if that is not known. */
export function isOneOfAKind(self: object): boolean | undefined {
  return typeof self === "function" || (made.outside.get(self) && made.counts.get(classOf(self) as Named) === 1);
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
