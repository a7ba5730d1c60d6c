import { type AnyClass, classDecorator, isDecoratorContext, refuseUndefined } from "../decorators/class-decorator.js";
import { RegError } from "../errors/reg-error.js";
import { describe } from "../errors/suggest.js";
import { type EntryOptions, readEntryOptions } from "./naming.js";

/** Decorates a class or a static method whose type is `T`, in either style of decorators. */
export interface EntryDecorator<T> {
  <V extends T>(value: V, context?: ClassDecoratorContext | (ClassMethodDecoratorContext & { static: true })): V;
  <V extends T>(Class: AnyClass, member: string, descriptor: TypedPropertyDescriptor<V>): void;
}

/** `@registry.register`, with or without options. */
export interface EntryRegistrar<T> extends EntryDecorator<T> {
  (...options: [] | [string | EntryOptions]): EntryDecorator<T>;
  <V extends T>(value: V, options: string | EntryOptions): V;
}

/** `name` is the name in the source, where a decorator is told it. */
type Add<T> = (value: T, options: EntryOptions, name?: string) => void;

export function entryRegistrar<T>(owner: string, add: Add<T>): EntryRegistrar<T> {
  const registrar = (...args: [unknown?, unknown?, PropertyDescriptor?]): unknown => {
    refuseUndefined(owner, args);
    const [first, second, third] = args;
    if (isDecoratorContext(second) || typeof third === "object") return decorator(owner, add, {})(first, second, third);
    if (typeof first !== "function" && second === undefined) {
      return decorator(owner, add, readEntryOptions(owner, first as EntryOptions));
    }
    add(first as T, readEntryOptions(owner, second as EntryOptions));
    return first;
  };
  return registrar as EntryRegistrar<T>;
}

function decorator<T>(owner: string, add: Add<T>, options: EntryOptions) {
  const addClass = classDecorator<T>(owner, (Class, declaration) => add(Class, options, declaration?.name));
  const addMethod = (Class: unknown, member: unknown, method: unknown): void =>
    add((method as () => unknown).bind(Class) as T, options, typeof member === "string" ? member : "");

  return (target: unknown, where?: unknown, descriptor?: PropertyDescriptor): unknown => {
    const context = isDecoratorContext(where) ? where : undefined;
    if (where === undefined || context?.kind === "class") return addClass(target as T, where as ClassDecoratorContext);
    if (context?.kind === "method" && context.static) {
      context.addInitializer(function () {
        addMethod(this, context.name, context.access.get(this));
      });
      return target;
    }
    if (!context && typeof target === "function" && typeof descriptor?.value === "function") {
      return addMethod(target, where, descriptor.value);
    }
    const member = describe(context?.name ?? where);
    throw new RegError("INVALID_ARGUMENT", `${owner} goes on a class or a static method, and ${member} is neither.`);
  };
}
