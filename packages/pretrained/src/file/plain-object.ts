export type PlainObject = Record<string, unknown>;

/** True for object literals and prototype-less objects, from any realm. */
export function isPlainObject(value: unknown): value is PlainObject {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Reads a key without finding `constructor` or `toString` on the prototype. */
export function getOwn(object: unknown, key: string | number): unknown {
  if (typeof object !== "object" || object === null || !Object.hasOwn(object, key)) return undefined;
  return (object as PlainObject)[key];
}

/** Assigns a key, treating `__proto__` as data. */
export function setOwn(object: PlainObject, key: string, value: unknown): void {
  if (key !== "__proto__") object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

/** What kind of value this is, for a message: `an array`, `a Map`, `null`. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  let kind: string = typeof value;
  if (Array.isArray(value)) kind = "array";
  else if (kind === "object" && !isPlainObject(value)) kind = value.constructor?.name || "object";
  return `${/^[aeio]/i.test(kind) ? "an" : "a"} ${kind}`;
}

/** Copies objects and arrays at every depth. All else goes through `leaf`, which by default shares it. */
export function copyData(
  root: unknown,
  leaf: (value: unknown) => unknown = (value) => value,
  onCopy?: (original: object, copy: object) => void,
): unknown {
  const copies = new Map<unknown, unknown>();
  const visit = (value: unknown): unknown => {
    if (!Array.isArray(value) && !isPlainObject(value)) return leaf(value);
    if (copies.has(value)) return copies.get(value);
    const copy = (Array.isArray(value) ? new Array(value.length) : {}) as PlainObject;
    copies.set(value, copy);
    onCopy?.(value, copy);
    for (const [key, item] of Object.entries(value)) setOwn(copy, key, visit(item));
    return copy;
  };
  return visit(root);
}
