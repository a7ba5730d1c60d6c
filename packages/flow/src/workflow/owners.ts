import { shared } from "@reg/core/internal";
import { classOf, declaredClassOf } from "../steps/classes.js";

// What only a decorator can know about the objects that workflow methods belong to.
const owners = shared("flow.owners", () => ({
  privateMethods: new WeakMap<object, object[]>(),
  latest: new WeakMap<object, WeakRef<object> | undefined>(),
}));
const targets = shared("flow.targets", () => new WeakMap<object, object>());

export function noteMethod<Method extends object>(method: Method): Method {
  owners.latest.set(method, undefined);
  return method;
}

export function noteOwner(self: object, method: object, isPrivate: boolean): void {
  owners.latest.set(method, new WeakRef(self));
  if (isPrivate) owners.privateMethods.set(self, [...privateWorkflowsOf(self), method]);
}

export function noteTarget(target: object, method: object): void {
  targets.set(method, target);
}

/** The name of the class that declares a method, if an object that has it is known. */
export function declaringClassOf(method: object, self: unknown = latestOwnerOf(method)): string | undefined {
  const declares = (level: object): boolean =>
    Reflect.ownKeys(level).some((key) => Object.getOwnPropertyDescriptor(level, key)?.value === method);
  let target = targets.get(method);
  for (
    let level = self as object | null | undefined;
    level && !targets.has(method);
    level = Object.getPrototypeOf(level)
  ) {
    if (declares(level)) target = level;
  }
  // A private method is on no prototype.
  return (target ? declaredClassOf(target) : self ? classOf(self) : undefined)?.name;
}

export function isMethod(workflow: object): boolean {
  return owners.latest.has(workflow);
}

/** The instance that was made last of those that have the method, or the class of a static one. */
export function latestOwnerOf(method: object): object | undefined {
  return owners.latest.get(method)?.deref();
}

export function privateWorkflowsOf(self: object): object[] {
  return owners.privateMethods.get(self) ?? [];
}
