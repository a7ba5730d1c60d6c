import { shared } from "@reg/core/internal";

// What only a decorator can know about the objects that workflow methods belong to.
const owners = shared("flow.owners", () => ({
  privateMethods: new WeakMap<object, object[]>(),
  latest: new WeakMap<object, WeakRef<object> | undefined>(),
}));

export function noteMethod<Method extends object>(method: Method): Method {
  owners.latest.set(method, undefined);
  return method;
}

export function noteOwner(self: object, method: object, isPrivate: boolean): void {
  owners.latest.set(method, new WeakRef(self));
  if (isPrivate) owners.privateMethods.set(self, [...privateWorkflowsOf(self), method]);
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
