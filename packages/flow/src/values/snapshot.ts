import { isPlain, setField } from "./encode.js";

/**
 * Remembers what a value holds now, for code that will get it after its owner may have changed it. It looks into
 * arrays, maps, sets, dates and plain data, and leaves alone whatever has a class or a method.
 */
export class Snapshot<Value> {
  readonly #value: Value;
  readonly #contents = new Map<object, unknown[]>();

  constructor(value: Value) {
    this.#value = value;
    const queue: unknown[] = [value];
    for (const item of queue) {
      const contents = typeof item === "object" && item !== null && !this.#contents.has(item) && contentsOf(item);
      if (!contents) continue;
      this.#contents.set(item, contents);
      for (const inner of contents) if (typeof inner === "object") queue.push(inner);
    }
  }

  /** The value itself if nothing in it has changed, and otherwise a copy of it as it was. */
  get value(): Value {
    for (const [object, before] of this.#contents) {
      const now = contentsOf(object);
      if (now?.length !== before.length || now.some((item, at) => !Object.is(item, before[at]))) return this.#rebuild();
    }
    return this.#value;
  }

  #rebuild(): Value {
    const copies = new Map<unknown, object>();
    for (const object of this.#contents.keys()) {
      const Type = object.constructor as new () => object;
      const builtIn = Array.isArray(object) || [Map, Set, Date].some((type) => object instanceof type);
      copies.set(object, builtIn ? new Type() : Object.create(Object.getPrototypeOf(object)));
    }
    for (const [object, contents] of this.#contents) {
      fill(
        copies.get(object) as object,
        contents.map((item) => copies.get(item) ?? item),
      );
    }
    return copies.get(this.#value) as Value;
  }
}

/** Items, or keys and values in turn. */
function contentsOf(object: object): unknown[] | undefined {
  const prototype: object | null = Object.getPrototypeOf(object);
  if (prototype === Array.prototype || prototype === Set.prototype) return [...(object as Iterable<unknown>)];
  if (prototype === Map.prototype) return [...(object as Map<unknown, unknown>)].flat();
  if (prototype === Date.prototype) return [(object as Date).getTime()];
  if (prototype !== null && !isPlain(prototype)) return undefined;
  const contents: unknown[] = [];
  for (const key of Object.keys(object)) {
    const { get, value } = Object.getOwnPropertyDescriptor(object, key) as PropertyDescriptor;
    if (get || typeof value === "function") return undefined;
    contents.push(key, value);
  }
  return contents;
}

function fill(copy: object, contents: unknown[]): void {
  contents.forEach((item, at) => {
    if (Array.isArray(copy)) copy.push(item);
    else if (copy instanceof Set) copy.add(item);
    else if (copy instanceof Date) copy.setTime(item as number);
    else if (at % 2 === 1 && copy instanceof Map) copy.set(contents[at - 1], item);
    else if (at % 2 === 1) setField(copy, contents[at - 1] as string, item);
  });
}
