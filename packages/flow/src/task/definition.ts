import { RegError } from "@reg/core";
import { checkOptions, parseDuration, quote, suggest } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import type { Body, Callable, HandlerRole } from "../steps/context.js";
import type { TaskOptions } from "./options.js";
import type { OutputStorage } from "./output-storage.js";
import { defineRetry, type RetryPolicy } from "./retry.js";

/** A task's options, checked, with durations in milliseconds. */
export interface TaskDefinition extends Callable {
  readonly retry?: RetryPolicy | undefined;
  readonly timeout?: number | undefined;
  readonly rollbackTimeout?: number | undefined;
  readonly grace?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly fallback?: Body | string | undefined;
  readonly rollback?: Body | string | undefined;
  readonly compensate?: Body | string | undefined;
  readonly secrets?: readonly string[] | undefined;
  readonly outputStorage?: OutputStorage | undefined;
  readonly checkArguments: boolean;
  /** Made from another task's handler, whose name it has. */
  readonly isHandler?: true;
}

/** The key under which a task function carries its definition. */
export const TASK = Symbol.for("reg.flow.task");

const OPTIONS = [
  "name",
  "retry",
  "timeout",
  "grace",
  "signal",
  "fallback",
  "rollback",
  "rollbackTimeout",
  "compensate",
  "secrets",
  "outputStorage",
  "checkArguments",
];

export function defineTask(body: Body, ownName: string, options: TaskOptions = {}): TaskDefinition {
  const name = options?.name ?? ownName;
  const owner = label("Task", name);
  checkOptions(owner, options, OPTIONS);
  const { signal, secrets, outputStorage, checkArguments = true } = options;
  expectOption(typeof name === "string", owner, "name", "a string");
  expectOption(typeof checkArguments === "boolean", owner, "checkArguments", "true or false");
  expectOption(signal === undefined || signal instanceof AbortSignal, owner, "signal", "an AbortSignal");
  const named = secrets === undefined || (Array.isArray(secrets) && secrets.every((s) => typeof s === "string"));
  expectOption(named, owner, "secrets", "an array of names");
  const stores = typeof outputStorage?.put === "function" && typeof outputStorage.get === "function";
  expectOption(outputStorage === undefined || stores, owner, "outputStorage", "fileStorage(dir), or have put and get");
  const handler = (role: HandlerRole): Body | string | undefined => {
    const value = options[role];
    expectOption(
      ["undefined", "function", "string"].includes(typeof value),
      owner,
      role,
      "a function or a method's name",
    );
    return value as Body | string | undefined;
  };
  const duration = (option: "timeout" | "rollbackTimeout" | "grace"): number | undefined =>
    options[option] === undefined ? undefined : parseDuration(options[option], `${owner}: ${option}`);
  return {
    kind: "task",
    name,
    body,
    retry: defineRetry(owner, options.retry),
    timeout: duration("timeout"),
    rollbackTimeout: duration("rollbackTimeout"),
    grace: duration("grace"),
    signal,
    fallback: handler("fallback"),
    rollback: handler("rollback"),
    compensate: handler("compensate"),
    secrets: secrets?.length ? [...secrets] : undefined,
    outputStorage,
    checkArguments,
  };
}

/** A handler as a task of its own, or undefined when `task` has none. */
export function defineHandler(task: TaskDefinition, role: HandlerRole, self: unknown): TaskDefinition | undefined {
  const handler = task[role];
  if (handler === undefined) return undefined;
  const body = typeof handler === "string" ? (self as Record<string, Body>)[handler] : handler;
  const { name, secrets, grace } = task;
  const base = {
    kind: "task",
    name,
    body: body as Body,
    secrets,
    grace,
    checkArguments: false,
    isHandler: true,
  } as const;
  if (role === "fallback")
    return (body as { [TASK]?: TaskDefinition })[TASK] ?? { ...base, outputStorage: task.outputStorage };
  // What these return is ignored, so it need not be storable.
  const discarding: Body = async function (...args) {
    await base.body.apply(this, args);
  };
  if (role === "rollback") return { ...base, body: discarding, timeout: task.rollbackTimeout };
  return { ...base, body: discarding, retry: task.retry, timeout: task.timeout };
}

/** The error for a handler that names no method of `self`: better met at the first call than at the first failure. */
export function findMissingHandler(task: TaskDefinition, self: unknown): RegError | undefined {
  return (
    missing(task, "fallback", task.fallback, self) ??
    missing(task, "rollback", task.rollback, self) ??
    missing(task, "compensate", task.compensate, self)
  );
}

function missing(task: TaskDefinition, role: HandlerRole, name: unknown, self: unknown): RegError | undefined {
  if (typeof name !== "string") return undefined;
  if (typeof (self as Record<string, unknown> | undefined)?.[name] === "function") return undefined;
  const advice =
    self === undefined || self === null
      ? "it was called with no `this`. Call it on its object."
      : `its object has no such method. ${suggest(name, methodsOf(self).keys(), "methods")}`;
  return new RegError("INVALID_OPTION", `${label("Task", task.name)} has the ${role} ${quote(name)}, but ${advice}`);
}

/** The methods of an object, inherited ones too, found without running a getter. */
export function methodsOf(target: unknown): Map<string, unknown> {
  const seen = new Set(["constructor"]);
  const methods = new Map<string, unknown>();
  let level: object | null = Object(target);
  for (; level && level !== Object.prototype && level !== Function.prototype; level = Object.getPrototypeOf(level)) {
    for (const name of Object.getOwnPropertyNames(level)) {
      const value: unknown = Object.getOwnPropertyDescriptor(level, name)?.value;
      if (typeof value === "function" && !seen.has(name)) methods.set(name, value);
      seen.add(name);
    }
  }
  return methods;
}

/** The start of a message: `Task "charge"`. */
export function label(noun: "Task" | "Workflow", name: unknown): string {
  return typeof name === "string" && name !== "" ? `${noun} ${quote(name)}` : `An unnamed ${noun.toLowerCase()}`;
}
