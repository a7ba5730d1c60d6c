import { quote } from "@reg/core/internal";
import { warn } from "../errors.js";
import { classOf } from "../steps/classes.js";
import { haveChanged, type Signature } from "../steps/step-id.js";
import type { Call } from "../task/call.js";
import { label } from "../task/definition.js";
import type { Services } from "./services.js";

// Warnings for code that behaves in one way when it is called directly, and in another under an engine.

const warned = new WeakMap<Services, Set<string>>();

function warnOnceIn(engine: Services, code: string, subject: string, message: string): void {
  const keys = warned.get(engine) ?? new Set();
  if (!keys.has(`${code} ${subject}`)) warn(code, message);
  warned.set(engine, keys.add(`${code} ${subject}`));
}

export function checkErrorClass(engine: Services, { task }: Call, original: unknown, stored: unknown): void {
  if (!(stored instanceof Error)) return;
  const name = classOf(original as object)?.name;
  // By name, since another realm or another copy of reg has classes of its own.
  if (!name || name === classOf(stored)?.name) return;
  const message =
    `${label("Task", task.name)} threw a ${name}, but the workflow gets the stored copy, for which instanceof ${name} ` +
    `is false. Mark the class @serializable, or call serializable(${name}), or test the error's name or code.`;
  warnOnceIn(engine, "ERROR_CLASS_LOST", name, message);
}

export function checkArgumentsUnchanged(engine: Services, { task, args, id }: Call, signature: Signature): void {
  if (task.kind !== "task" || signature.args === undefined || !args.some((each) => typeof each === "object")) return;
  if (!haveChanged(id.space.scheme, args, signature)) return;
  const message =
    `${label("Task", task.name)} had an argument changed while it ran. A recorded task does not run on replay, so its ` +
    "changes to an argument are lost then. Return the new value, and leave the argument as it is.";
  warnOnceIn(engine, "ARGUMENT_CHANGED", task.name, message);
}

export function checkArgumentsSeen(engine: Services, { task }: Call, { unseen }: Signature): void {
  if (!unseen) return;
  const name = classOf(unseen)?.name ?? "";
  const message =
    `${label("Task", task.name)} was passed a ${quote(name)}, whose data cannot be seen. After a restart or in a retry ` +
    "the call cannot be recognised, and runs again under a new key. Pass an id, or give the class a toJSON().";
  warnOnceIn(engine, "ARGUMENT_HIDDEN", `${task.name} ${name}`, message);
}
