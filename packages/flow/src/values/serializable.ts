import { RegError } from "@reg/core";
import { checkOptions, quote, shared } from "@reg/core/internal";
import { CancelledError, expectOption, NonRetryableError, TimeoutError } from "../errors.js";
import { lineageOf } from "./kinds.js";

export type SerializableOptions<Instance, Stored> = {
  /** The class's name in the journal. Default: its own, which a minifier may change. */
  name?: string;
} & (
  | { encode?: undefined; decode?: undefined }
  | {
      /** Gives what to store for an instance. Default: its enumerable fields. */
      encode(value: Instance): Stored;
      /** Makes the instance again. Default: sets those fields, without calling the constructor. */
      decode(stored: Stored): Instance;
    }
);

export interface KnownClass {
  readonly name: string;
  readonly prototype: object;
  readonly encode?: ((value: unknown) => unknown) | undefined;
  readonly decode?: ((stored: unknown) => unknown) | undefined;
}

type Class<Instance = object> = { readonly prototype: Instance; readonly name: string };

const known = shared("flow.serializable", () => ({
  byName: new Map<string, KnownClass>(),
  byPrototype: new WeakMap<object, KnownClass>(),
}));

/** Most specific first. Reg's are matched with `instanceof`, which also knows another copy's. */
export const BUILT_IN_ERRORS: ReadonlyMap<string, abstract new (...args: never) => Error> = new Map(
  Object.entries({
    NonRetryableError,
    TimeoutError,
    CancelledError,
    RegError,
    AggregateError,
    EvalError,
    RangeError,
    ReferenceError,
    SyntaxError,
    TypeError,
    URIError,
    Error,
  }),
);

/** The nearest of `BUILT_IN_ERRORS` that an error of any realm descends from, or "DOMException". */
export function builtInErrorOf(error: Error): string {
  if (Object.prototype.toString.call(error) === "[object DOMException]") return "DOMException";
  for (const [name, type] of BUILT_IN_ERRORS) if (error instanceof type) return name;
  const { native = "" } = lineageOf(Object.getPrototypeOf(error));
  return BUILT_IN_ERRORS.has(native) ? native : "Error";
}

export function classByName(name: string): KnownClass | undefined {
  return known.byName.get(name);
}

export function classByPrototype(prototype: object): KnownClass | undefined {
  return known.byPrototype.get(prototype);
}

function add(type: Class, ownName: string | undefined, options: SerializableOptions<unknown, unknown> = {}): void {
  checkOptions("serializable", options, ["name", "encode", "decode"]);
  expectOption(typeof (type as unknown) === "function", "serializable", "the first argument", "a class");
  const { name = ownName ?? type.name, encode, decode } = options;
  expectOption(typeof name === "string" && name !== "", "serializable", "name", "given for a class that has none");
  const paired = typeof encode === typeof decode && (encode === undefined || typeof encode === "function");
  expectOption(paired, `serializable ${quote(name)}`, "encode and decode", "two functions, or both left out");
  const earlier = known.byName.get(name)?.prototype.constructor;
  // The same source again is the same module loaded twice.
  if (earlier && String(earlier) !== String(type)) {
    throw new RegError(
      "CONFLICT",
      `Two serializable classes are named ${quote(name)}. Give one another name: serializable(Class, { name }).`,
    );
  }
  const entry: KnownClass = { name, prototype: type.prototype, encode, decode };
  known.byName.set(name, entry);
  known.byPrototype.set(type.prototype, entry);
}

/**
 * Lets instances of a class, or errors of that class, come back from the journal as themselves.
 *
 * @example
 * @serializable class CardDeclined extends Error {}
 * serializable(Decimal, { name: "Decimal", encode: (d) => d.toString(), decode: (text) => new Decimal(text) });
 */
export function serializable(type: Class, context: { readonly kind: "class" }): void;
export function serializable<Type extends Class, Stored>(
  type: Type,
  options?: SerializableOptions<Type["prototype"], Stored>,
): Type;
export function serializable(type: Class, second?: object): Class {
  if (second && "addInitializer" in second) {
    const context = second as ClassDecoratorContext;
    // By then another decorator may have replaced the class.
    context.addInitializer(function () {
      add(this, context.name);
    });
  } else {
    add(type, undefined, second);
  }
  return type;
}
