import { RegError } from "@reg/core";
import { defineMemberMetadata } from "@reg/core/internal";
import type { Body } from "../steps/context.js";

/** What `@task` and `@workflow` have in common. */
export interface Decoration {
  readonly name: "task" | "workflow";
  readonly options: object | undefined;
  wrap(body: Body, name: string): Body;
  /** Under standard decorators, called with each instance that has the method, or with the class for a static one. */
  onOwner(self: object, wrapped: Body, isPrivate: boolean): void;
  /** Under experimental decorators, called with the prototype that has the method, or with the class. */
  onTarget(target: object, wrapped: Body): void;
}

/** Whether a function was called as a decorator, standard or experimental, and not as `task(fn, options)`. */
export function isDecoratorCall([, second]: readonly unknown[]): boolean {
  if (typeof second === "string" || typeof second === "symbol") return true;
  return typeof second === "object" && second !== null && "kind" in second && "name" in second;
}

/** Applies a decoration, given the arguments of a standard or an experimental decorator. */
export function decorate(decoration: Decoration, [target, where, descriptor]: readonly unknown[]): unknown {
  const key = `reg:${decoration.name}`;
  const options = decoration.options ?? {};
  if (typeof where === "object" && where !== null) {
    const context = where as DecoratorContext;
    if (context.kind !== "method") throw misplaced(decoration, `a ${context.kind}`);
    const wrapped = decoration.wrap(target as Body, nameOf(context.name));
    defineMemberMetadata(key, options, wrapped, context);
    context.addInitializer(function (this: unknown) {
      decoration.onOwner(this as object, wrapped, context.private);
    });
    return wrapped;
  }
  const property = descriptor as PropertyDescriptor | undefined;
  if (typeof property?.value !== "function") throw misplaced(decoration, "something else");
  const member = where as string | symbol;
  defineMemberMetadata(key, options, target as object, member);
  const wrapped = decoration.wrap(property.value, nameOf(member));
  decoration.onTarget(target as object, wrapped);
  return { ...property, value: wrapped };
}

/** Makes a wrapper look like its function in stack traces, and marks it with its definition. */
export function disguise(wrapper: Body, body: Body, name: string, key: symbol, definition: object): Body {
  return Object.defineProperties(wrapper, {
    name: { value: name },
    length: { value: body.length },
    [key]: { value: definition },
  });
}

function nameOf(member: string | symbol): string {
  return typeof member === "symbol" ? (member.description ?? "") : member;
}

function misplaced({ name }: Decoration, found: string): RegError {
  return new RegError(
    "INVALID_DECORATOR",
    `@${name} goes on a method, but is on ${found}. For a function, write ${name}(fn, options).`,
  );
}
