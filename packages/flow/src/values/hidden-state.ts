import { warnOnce } from "../errors.js";
import { gettersOf, lineageOf, nodeUtil, ownValue } from "./kinds.js";
import type { KnownClass } from "./serializable.js";

/** What the source of a class and its parents shows of state that is not in fields. */
export interface Privacy {
  /** It has `#private` fields, or starts from a native class that the journal cannot read. */
  readonly slots: boolean;
  /** It seems to keep state in a WeakMap, as polyfills and `#private` fields compiled for older targets do. */
  readonly weakMap: boolean;
  readonly privateMethods: boolean;
}

const WEAK_MAP_WRITE =
  /(?<!Reflect)\.set\(this\s*,|__privateSet\(this|__privateAdd\(this, *[\w$]+,|_class_?private_?field_?init/i;
const privacies = new WeakMap<object, Privacy>();

export function privacyOf(prototype: object): Privacy {
  let privacy = privacies.get(prototype);
  if (!privacy) {
    const { kind, native, classes } = lineageOf(prototype);
    const sources = classes.map((level) => sourceOf(ownValue(level, "constructor")));
    privacy = {
      slots: (native !== undefined && native !== "Iterator" && !kind) || sources.some(usesPrivateField),
      weakMap: sources.some((source) => WEAK_MAP_WRITE.test(source)),
      privateMethods: sources.some((source) => source.includes("this.#")),
    };
    privacies.set(prototype, privacy);
  }
  return privacy;
}

export function sourceOf(code: unknown): string {
  return typeof code === "function" ? Function.prototype.toString.call(code) : "";
}

/** Reflection cannot see private names. One that is read from `this` is a field unless it is a method or static. */
function usesPrivateField(source: string): boolean {
  const names = (pattern: RegExp): unknown[] => Array.from(source.matchAll(pattern), (match) => match[1]);
  const others = new Set([...names(/(?<!\.)#([\p{IDC}$]+)\s*\(/gu), ...names(/\bstatic\s*#([\p{IDC}$]+)/gu)]);
  return names(/\bthis\.#([\p{IDC}$]+)/gu).some((name) => !others.has(name));
}

/** Whether an object with this one's prototype and enumerable fields would lack its state. */
export function wouldBeHollow(value: object, prototype: object): boolean {
  const { slots, weakMap, privateMethods } = privacyOf(prototype);
  if (slots) return true;
  const { kind, classes } = lineageOf(prototype);
  if (kind || Object.keys(value).length > 0) return weakMap && !kind && copyAnswersLess(value, prototype, classes);
  if (weakMap || Reflect.ownKeys(value).some((key) => isState(ownValue(value, key)))) return true;
  return !privateMethods && copyAnswersLess(value, prototype, classes);
}

/** False if nothing of a serializable instance would be stored. If only part would, the rest may be a mere cache. */
export function mayStoreFields(value: object, { name, prototype }: KnownClass): boolean {
  if (!wouldBeHollow(value, prototype)) return true;
  if (Object.keys(value).length === 0) return false;
  const message = (): string =>
    `${name} keeps state outside its enumerable fields, which a stored copy lacks. ` +
    `Give it encode and decode: serializable(${name}, { encode, decode }).`;
  warnOnce("STATE_NOT_STORED", name, message);
  return true;
}

const isState = (value: unknown): boolean => value !== undefined && typeof value !== "function";

function copyAnswersLess(value: object, prototype: object, classes: readonly object[]): boolean {
  const copy: object = Object.create(prototype, Object.getOwnPropertyDescriptors({ ...value }));
  const conversions = classes.flatMap((level) => ["toJSON", "toString"].map((key) => ownValue(level, key)));
  return [...gettersOf(classes).values(), ...conversions].some((read) => !answers(read, copy) && answers(read, value));
}

function answers(read: unknown, self: object): boolean {
  try {
    const answer: unknown = typeof read === "function" ? read.call(self) : undefined;
    // A getter that returns a promise rejects it where another would throw.
    if (nodeUtil().types.isPromise(answer)) answer.catch(() => {});
    return answer !== undefined;
  } catch {
    return false;
  }
}
