import { wouldBeHollow } from "./hidden-state.js";
import { bytesOf, isPlain, type Kind, lineageOf, nodeUtil } from "./kinds.js";
import { namedFields } from "./named-fields.js";
import { classByPrototype, type KnownClass } from "./serializable.js";

/** A snapshot lasts as long as its run, so larger buffers are not copied. */
const LARGEST_BUFFER = 1024 * 1024;

const REFERENCE = Symbol("reference");
/** The instances whose `encode` is being looked into, since it may lead back to them. */
const encoding = new Set<object>();

/** What one object holds, one level deep. */
interface Contents {
  /** "Encoded" is an instance whose items are all that its class's `encode` gave, flattened. */
  readonly form: "Record" | "Encoded" | Exclude<Kind, "Error" | "RegExp">;
  /** A Map's keys and values take turns. */
  readonly items: readonly unknown[];
  readonly fields: readonly (readonly [string, PropertyDescriptor])[];
  readonly decode?: () => unknown;
}

/**
 * Remembers what a value holds now, for code that will get it after its owner may have changed it. It looks into
 * plain data, built-in containers and serializable instances, and leaves alone whatever has another class or a method.
 */
export class Snapshot<Value> {
  readonly #value: Value;
  readonly #contents = new Map<object, Contents>();

  constructor(value: Value) {
    this.#value = value;
    const queue: unknown[] = [value];
    for (const item of queue) {
      const contents = typeof item === "object" && item !== null && !this.#contents.has(item) && contentsOf(item);
      if (!contents) continue;
      this.#contents.set(item, contents);
      for (const inner of contents.items) if (typeof inner === "object") queue.push(inner);
      for (const [, field] of contents.fields) if (typeof field.value === "object") queue.push(field.value);
    }
  }

  /** The value itself if nothing in it has changed, and otherwise a copy of it as it was. */
  get value(): Value {
    for (const [object, before] of this.#contents) if (hasChanged(object, before)) return this.#rebuild();
    return this.#value;
  }

  /** All that it holds as one list, which is the same for the snapshot of an equal value. */
  flatten(): unknown[] {
    const numbers = new Map<unknown, number>([...this.#contents.keys()].map((object, at) => [object, at]));
    const flat = (item: unknown): unknown[] => (numbers.has(item) ? [REFERENCE, numbers.get(item)] : [item]);
    const parts = [...this.#contents.values()].flatMap(({ form, items, fields }) => {
      return [form, items.length, ...items, ...fields.flatMap(([key, { value }]) => [key, value])];
    });
    return [this.#value, ...parts].flatMap(flat);
  }

  #rebuild(): Value {
    const copies = new Map<unknown, object>();
    for (const [object, contents] of this.#contents) copies.set(object, startCopy(object, contents));
    for (const [object, contents] of this.#contents) {
      if (contents.form === "Encoded") continue;
      const copy = copies.get(object) as object;
      fill(copy, contents, (item) => copies.get(item) ?? item);
      // Last, so that filling it runs none of a subclass's methods.
      Object.setPrototypeOf(copy, Object.getPrototypeOf(object));
    }
    return copies.get(this.#value) as Value;
  }
}

function contentsOf(object: object): Contents | undefined {
  try {
    const prototype: object | null = Object.getPrototypeOf(object);
    if (prototype === Array.prototype) return builtInContents(object, "Array");
    if (prototype === null || isPlain(prototype)) return recordContents(object);
    const known = classByPrototype(prototype);
    if (known?.encode) return encodedContents(object, known);
    const { kind, classes } = lineageOf(prototype);
    if (known ? wouldBeHollow(object, prototype) : !kind || classes.length > 0) return undefined;
    return kind ? builtInContents(object, kind) : recordContents(object);
  } catch {
    // What cannot be read or encoded cannot be copied, and is handed on as it is.
    return undefined;
  }
}

function encodedContents(object: object, { encode, decode }: KnownClass): Contents | undefined {
  if (encoding.has(object)) return undefined;
  encoding.add(object);
  try {
    const encoded = new Snapshot(encode?.(object));
    return { form: "Encoded", items: encoded.flatten(), fields: [], decode: () => decode?.(encoded.value) };
  } finally {
    encoding.delete(object);
  }
}

function recordContents(object: object): Contents | undefined {
  const fields = fieldsOf(object, Object.getOwnPropertyNames(object));
  const behaves = fields.some(([, { enumerable, get, value }]) => enumerable && (get || typeof value === "function"));
  return behaves ? undefined : { form: "Record", items: [], fields };
}

function builtInContents(object: object, form: Kind): Contents | undefined {
  if (form === "Error" || form === "RegExp") return undefined;
  let items: unknown[];
  if (form === "Array" || form === "Set") items = [...(object as Iterable<unknown>)];
  else if (form === "Map") items = [...(object as Map<unknown, unknown>)].flat();
  else if (form === "Date") items = [(object as Date).getTime()];
  else if (form === "URL") items = [(object as URL).href];
  else {
    const bytes = bytesOf(object);
    const shared = bytes && nodeUtil().types.isSharedArrayBuffer(bytes.data.buffer);
    if (!bytes || shared || bytes.data.length > LARGEST_BUFFER) return undefined;
    items = [bytes.type, bytes.data.toString("base64")];
  }
  return { form, items, fields: fieldsOf(object, namedFields(object)) };
}

function fieldsOf(object: object, keys: readonly string[]): Contents["fields"] {
  return keys.map((key) => [key, Object.getOwnPropertyDescriptor(object, key) as PropertyDescriptor]);
}

function hasChanged(object: object, before: Contents): boolean {
  const now = contentsOf(object);
  if (now?.items.length !== before.items.length || now.fields.length !== before.fields.length) return true;
  if (now.items.some((item, at) => !Object.is(item, before.items[at]))) return true;
  return now.fields.some(([key, { value }], at) => {
    return key !== before.fields[at]?.[0] || !Object.is(value, before.fields[at][1].value);
  });
}

function startCopy(object: object, contents: Contents): object {
  const [first, second] = contents.items as string[];
  switch (contents.form) {
    case "Record":
      return {};
    case "Array":
      return [];
    case "Set":
      return new Set();
    case "Map":
      return new Map();
    case "Date":
      return new Date(contents.items[0] as number);
    case "URL":
      return new (object.constructor as typeof URL)(first as string);
    case "View":
    case "ArrayBuffer": {
      const { buffer } = new Uint8Array(Buffer.from(second as string, "base64"));
      if (first === "Buffer") return Buffer.from(buffer);
      return first === "ArrayBuffer" ? buffer : new (object.constructor as typeof DataView)(buffer);
    }
    case "Encoded":
      try {
        return hasChanged(object, contents) ? (contents.decode?.() as object) : object;
      } catch {
        // A compensation that gets the changed instance is better than one that never runs.
        return object;
      }
  }
}

function fill(copy: object, { form, items, fields }: Contents, copyOf: (item: unknown) => unknown): void {
  items.forEach((item, at) => {
    if (form === "Array") (copy as unknown[]).push(copyOf(item));
    else if (form === "Set") (copy as Set<unknown>).add(copyOf(item));
    else if (form === "Map" && at % 2 === 1) (copy as Map<unknown, unknown>).set(copyOf(items[at - 1]), copyOf(item));
  });
  for (const [key, field] of fields) {
    const data = { ...field, value: copyOf(field.value), writable: true, configurable: true };
    Object.defineProperty(copy, key, "value" in field ? data : field);
  }
}
