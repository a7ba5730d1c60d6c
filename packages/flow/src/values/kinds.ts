/** The built-in types whose content the journal knows how to read. */
export type Kind = "Array" | "Date" | "Map" | "Set" | "RegExp" | "URL" | "Error" | "ArrayBuffer" | "View";

/** What a prototype says of its instances. It is the same in every realm, where `instanceof` is not. */
export interface Lineage {
  readonly kind: Kind | undefined;
  /** The name of the engine's own class that it starts from, such as `Date`, `WeakMap` or `NumberFormat`. */
  readonly native: string | undefined;
  /** The prototypes below `Object.prototype`, or below the built-in type's if it has a kind. Nearest first. */
  readonly classes: readonly object[];
}

const KINDS = new Map<unknown, Kind>([
  ...(["Array", "Date", "Map", "Set", "RegExp", "Error", "ArrayBuffer"] as const).map((kind) => [kind, kind] as const),
  ["TypedArray", "View"],
  ["DataView", "View"],
]);

const lineages = new WeakMap<object, Lineage>();
let util: typeof import("node:util") | undefined;

/** Loaded on first use, so that importing stays free. */
export function nodeUtil(): typeof import("node:util") {
  util ??= process.getBuiltinModule("node:util");
  return util;
}

/** Whether this is `Object.prototype`, of this realm or another. */
export function isPlain(prototype: object): boolean {
  if (prototype === Object.prototype) return true;
  return Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype, "isPrototypeOf");
}

/** The value of an own data property. No getter is called. */
export function ownValue(object: object, key: PropertyKey): unknown {
  return Object.getOwnPropertyDescriptor(object, key)?.value;
}

export function lineageOf(prototype: object): Lineage {
  let lineage = lineages.get(prototype);
  if (!lineage) {
    lineage = trace(prototype);
    lineages.set(prototype, lineage);
  }
  return lineage;
}

function trace(prototype: object): Lineage {
  const classes: object[] = [];
  let native: string | undefined;
  let kind: Kind | undefined;
  let level: object | null = prototype;
  for (; level && !nodeUtil().types.isProxy(level) && !isPlain(level); level = Object.getPrototypeOf(level)) {
    const name = nativeName(level);
    const tag = ownValue(level, Symbol.toStringTag);
    native ??= name;
    // Node writes URL, DOMException and Buffer in JavaScript, so they do not look native.
    if (tag === "URL" && Object.hasOwn(level, "href")) kind = "URL";
    else kind = KINDS.get(name) ?? kind;
    if (!native && !kind && tag !== "DOMException" && level !== Buffer.prototype) classes.push(level);
  }
  return { kind, native, classes };
}

function nativeName(prototype: object): string | undefined {
  const type = ownValue(prototype, "constructor");
  if (typeof type !== "function" || ownValue(type, "prototype") !== prototype) return undefined;
  return /^function (\w+)\(\) \{\s*\[native code\]\s*\}$/.exec(Function.prototype.toString.call(type))?.[1];
}

/** The bytes of a buffer or a view, and the name of its type. */
export function bytesOf(value: object): { type: string; data: Buffer } | undefined {
  if (ArrayBuffer.isView(value)) {
    const type = Buffer.isBuffer(value) ? "Buffer" : Object.prototype.toString.call(value).slice(8, -1);
    return { type, data: Buffer.from(value.buffer, value.byteOffset, value.byteLength) };
  }
  if (!nodeUtil().types.isArrayBuffer(value)) return undefined;
  return { type: "ArrayBuffer", data: Buffer.from(value as ArrayBuffer) };
}

/** The getters that these prototypes declare, by name. The nearest one wins. */
export function gettersOf(classes: readonly object[]): Map<string, () => unknown> {
  const getters = new Map<string, () => unknown>();
  for (const level of classes) {
    for (const [key, { get }] of Object.entries(Object.getOwnPropertyDescriptors(level))) {
      if (get && !getters.has(key)) getters.set(key, get);
    }
  }
  return getters;
}
