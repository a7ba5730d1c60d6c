import { RegError } from "../errors/reg-error.js";
import { describe } from "../errors/suggest.js";

/** Any class whose instances are `T`, abstract ones included. */
export type AnyClass<T = unknown> = abstract new (...args: never) => T;

/** A standard class decorator, one for `experimentalDecorators`, and a plain function that returns its class. */
export type DualClassDecorator<Bound = AnyClass> = <C extends Bound>(Class: C, context?: ClassDecoratorContext) => C;

/** What a standard decorator knows of the declaration. */
export interface Declaration {
  /** The name in the source, as the compiler reports it. */
  name: string | undefined;
  /** The class that the decorator was given, before any decorator above it replaced it. */
  received: AnyClass;
}

/**
 * Makes a decorator that calls `apply` once with the class. As a standard decorator it waits until the class is
 * complete, so that static fields are set and `apply` gets the class that the user's code sees.
 */
export function classDecorator<Bound = AnyClass>(
  owner: string,
  apply: (Class: Bound, declaration?: Declaration) => void,
): DualClassDecorator<Bound> {
  return (Class, context) => {
    const standard = isDecoratorContext(context);
    if (typeof Class !== "function" || (standard && context.kind !== "class") || typeof context === "string") {
      const got = standard ? `the ${context.kind} ${describe(context.name)}` : describe(context ?? Class);
      throw new RegError("INVALID_ARGUMENT", `${owner} takes a class, but got ${got}.`);
    }
    if (standard) {
      context.addInitializer(function () {
        apply(this as Bound, { name: context.name, received: Class as unknown as AnyClass });
      });
    } else apply(Class);
    return Class;
  };
}

/** For a function that takes a class or options, where `undefined` would pass for no options. */
export function refuseUndefined(owner: string, args: readonly unknown[]): void {
  if (args.length === 0 || args[0] !== undefined) return;
  const cause = "If it is an imported class, two modules may be importing each other.";
  throw new RegError("INVALID_ARGUMENT", `${owner} takes a class or options, but got undefined. ${cause}`);
}

export function isDecoratorContext(value: unknown): value is DecoratorContext {
  return typeof value === "object" && value !== null && "kind" in value && "addInitializer" in value;
}
