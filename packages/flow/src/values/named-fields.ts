import { NonRetryableError } from "../errors.js";
import { nodeUtil } from "./kinds.js";

const NONE: readonly string[] = Object.freeze([]);
/** Up to this length, listing every index is cheaper than asking `inspect`. */
const SHORT = 100;
const UNSTORED = Symbol.for("reg.flow.unstored");

/** What `countShown` gives for a list that has no named fields. */
let bare: Record<"Array" | "Buffer" | "View", number> | undefined;

/** The own properties of an array, a date or another built-in object that are not its content, enumerable or not. */
export function namedFields(value: object): readonly string[] {
  if (Array.isArray(value)) {
    if (value.length > SHORT && isBare(value, "Array")) return NONE;
    const keys = Object.getOwnPropertyNames(value);
    return keys[keys.length - 1] === "length" ? NONE : keys.slice(keys.lastIndexOf("length") + 1);
  }
  if (ArrayBuffer.isView(value) && "length" in value) {
    const { length } = value as Uint8Array;
    if (length > SHORT && isBare(value, Buffer.isBuffer(value) ? "Buffer" : "View")) return NONE;
    return Object.getOwnPropertyNames(value).slice(length);
  }
  const keys = Object.getOwnPropertyNames(value);
  return keys[0] === "lastIndex" && (value as RegExp).lastIndex === 0 ? keys.slice(1) : keys;
}

/**
 * The language cannot list an array's names without making a string of each index, which takes many times as long as
 * encoding it. `inspect` can, and writes a colon after each.
 */
function isBare(list: object, type: "Array" | "Buffer" | "View"): boolean {
  bare ??= { Array: countShown([0, 0]), Buffer: countShown(Buffer.alloc(2)), View: countShown(new Uint8Array(2)) };
  return countShown(list) === bare[type];
}

function countShown(list: object): number {
  const options = { showHidden: true, maxArrayLength: 0, maxStringLength: 0, depth: 0, customInspect: false };
  return nodeUtil().inspect(list, options).split(":").length;
}

/** Stands in for a field that could not be stored, so that reading it fails where `undefined` would mislead. */
export function setUnstored(target: object, key: string, found: string): void {
  const get = (): never => {
    const message = `The field ${JSON.stringify(key)} was not stored, because it held ${found}. Read it inside the task, and return plain data.`;
    throw new NonRetryableError(message, { code: "NOT_SERIALIZABLE" });
  };
  function set(this: object, value: unknown): void {
    Object.defineProperty(this, key, { value, enumerable: true, writable: true });
  }
  // Not enumerable, so that spreading, printing and comparing its owner still work.
  Object.defineProperty(target, key, { get: Object.assign(get, { [UNSTORED]: found }), set, configurable: true });
}

/** What a field held, if `setUnstored` made it. */
export function unstoredAt(source: object, key: string): string | undefined {
  const get = Object.getOwnPropertyDescriptor(source, key)?.get;
  return get && (Reflect.get(get, UNSTORED) as string | undefined);
}
