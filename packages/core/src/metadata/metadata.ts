import { RegError } from "../errors/reg-error.js";
import { describe } from "../errors/suggest.js";
import { shared } from "../process/shared.js";
import { defineInReflect, listenToReflect } from "./reflect-bridge.js";

// The symbol that esbuild and Babel fall back to, so classes defined before this import agree with those after it.
if (!Symbol.metadata) Object.defineProperty(Symbol, "metadata", { value: Symbol.for("Symbol.metadata") });

type Key = string | symbol;

/** Holds the key of a registered class. It is not inherited: a subclass has a key of its own, or none. */
export const CLASS_KEY = "reg:key";

interface Fact {
  key: Key;
  value: unknown;
  member: Key | undefined;
  /** Whether reflect-metadata has been given it. */
  published: boolean;
}

/**
 * `onTarget` is keyed by a class or a prototype. A standard member decorator sees neither, so its facts are keyed by
 * the `Symbol.metadata` object that the class will have.
 */
const store = shared("metadata", () => ({
  onTarget: new WeakMap<object, Fact[]>(),
  onStatics: new WeakMap<object, Fact[]>(),
  onInstances: new WeakMap<object, Fact[]>(),
}));

/** Works as a standard decorator and under `experimentalDecorators`, on a class or any member. */
export type MetadataDecorator = (
  target: unknown,
  where?: DecoratorContext | string | symbol,
  descriptor?: PropertyDescriptor,
) => void;

/**
 * Attaches a value to a class or a member. As a function: `metadata(key, value)(Class.prototype, "method")`.
 *
 * @example
 * @metadata("table", "users")
 * class User {
 *   @metadata("column", "user_name") name = "";
 * }
 */
export function metadata(key: string | symbol, value: unknown): MetadataDecorator {
  if (typeof key !== "string" && typeof key !== "symbol") {
    throw new RegError("INVALID_KEY", `A metadata key must be a string or a symbol, but got ${describe(key)}.`);
  }
  return (target, where) => {
    if (where === undefined || (typeof where === "object" && where.kind === "class")) {
      defineMetadata(key, value, target as object);
      // Another decorator may replace the class with one that does not inherit from it.
      where?.addInitializer(function () {
        if (this !== target) defineMetadata(key, value, this);
      });
    } else defineMemberMetadata(key, value, target as object, where);
  };
}

/**
 * The value on a class or on one of its members, or else on the nearest ancestor that has one. `target` is a class,
 * a prototype or an instance. Given a class, a static member comes before an instance member of the same name.
 *
 * @example
 * getMetadata("table", User); // "users"
 * getMetadata("column", new User(), "name"); // "user_name"
 */
export function getMetadata<T = unknown>(
  key: string | symbol,
  target: object,
  member?: string | symbol,
): T | undefined {
  checkTarget(target);
  const fact = inherited(key, target, member);
  if (fact) return fact.value as T;
  if (typeof target === "function") {
    return member === undefined ? undefined : (inherited(key, target.prototype, member)?.value as T | undefined);
  }
  if (member !== undefined) return undefined;
  const prototype = Object.hasOwn(target, "constructor") && target.constructor?.prototype === target;
  return inherited(key, (prototype ? target : Object.getPrototypeOf(target))?.constructor, member)?.value as T;
}

/** For a member decorator, which passes its own first two arguments as `target` and `where`. */
export function defineMemberMetadata(
  key: string | symbol,
  value: unknown,
  target: object,
  where: DecoratorContext | string | symbol,
): void {
  if (typeof where !== "object") defineMetadata(key, value, target, where);
  else if (where.kind === "class") defineMetadata(key, value, target);
  else if (where.metadata) {
    write(where.static ? store.onStatics : store.onInstances, where.metadata, key, value, where.name);
  } else {
    throw new RegError(
      "UNSUPPORTED_DECORATOR",
      `The decorator on ${describe(where.name)} was given no context.metadata. Compile with TypeScript 5.2 or later.`,
    );
  }
}

export function defineMetadata(key: Key, value: unknown, target: object, member?: Key): void {
  checkTarget(target);
  write(store.onTarget, target, key, value, member);
}

function checkTarget(target: unknown): void {
  if (Object(target) === target) return;
  throw new RegError("INVALID_ARGUMENT", `Metadata belongs to a class or an object, but got ${describe(target)}.`);
}

function write(facts: WeakMap<object, Fact[]>, holder: object, key: Key, value: unknown, member?: Key): void {
  const others = facts.get(holder)?.filter((fact) => fact.key !== key || fact.member !== member) ?? [];
  facts.set(holder, [...others, { key, value, member, published: false }]);
  listenToReflect(publish);
}

function inherited(key: Key, target: unknown, member: Key | undefined): Fact | undefined {
  for (let at = target; Object(at) === at; at = Object.getPrototypeOf(at)) {
    const fact = ownFacts(at as object).findLast((fact) => fact.key === key && fact.member === member);
    if (fact || (key === CLASS_KEY && member === undefined)) return fact;
  }
  return undefined;
}

function ownFacts(target: object): Fact[] {
  const direct = store.onTarget.get(target) ?? [];
  const isClass = typeof target === "function";
  const Class = isClass ? target : Object.getOwnPropertyDescriptor(target, "constructor")?.value;
  // An undecorated subclass inherits its parent's metadata object, which says nothing about the subclass itself.
  if (typeof Class !== "function" || !Object.hasOwn(Class, Symbol.metadata)) return direct;
  const decorated = (isClass ? store.onStatics : store.onInstances).get(Class[Symbol.metadata]);
  return decorated ? [...decorated, ...direct] : direct;
}

function publish(target: object): void {
  // reflect-metadata inherits everything, so a class without a key has to hide its ancestor's.
  if (typeof target === "function" && !inherited(CLASS_KEY, target, undefined)) {
    let above = Object.getPrototypeOf(target);
    while (above && !inherited(CLASS_KEY, above, undefined)) above = Object.getPrototypeOf(above);
    if (above) defineMetadata(CLASS_KEY, undefined, target);
  }
  const fresh = ownFacts(target).filter((fact) => !fact.published);
  // Marked first, because defining one makes reflect-metadata ask about the target again.
  for (const fact of fresh) fact.published = true;
  for (const { key, value, member } of fresh) defineInReflect(key, value, target, member);
}
