import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { type Json, setField } from "./json.js";
import { setUnstored } from "./named-fields.js";
import { BUILT_IN_ERRORS, classByName, type KnownClass } from "./serializable.js";

type Fields = { [key: string]: Json };
type ViewClass = new (buffer: ArrayBuffer) => object;

const VIEWS =
  /^(?:DataView|(?:Int|Uint)(?:8|16|32)Array|Uint8ClampedArray|Float(?:16|32|64)Array|Big(?:Int|Uint)64Array)$/;

/** Makes a fresh copy of an encoded value. An instance of a class that is not known here is an error. */
export function decode(json: Json): unknown {
  return typeof json === "object" && json !== null ? new Decoder(true).read(json) : json;
}

/** The same for a reader that may lack the classes, such as a dashboard. It gets their stored fields instead. */
export function decodeLoosely(json: Json): unknown {
  return new Decoder(false).read(json);
}

class Decoder {
  readonly #strict: boolean;
  readonly #objects: unknown[] = [];

  constructor(strict: boolean) {
    this.#strict = strict;
  }

  read(json: Json): unknown {
    if (typeof json !== "object" || json === null) return json;
    if (Array.isArray(json)) {
      const list = this.#keep<unknown[]>([]);
      for (const item of json) list.push(this.read(item));
      return list;
    }
    if (Object.hasOwn(json, "$")) return this.#tagged(json);
    const object = this.#keep<Record<string, unknown>>({});
    for (const key of Object.keys(json)) {
      const field = json[key] as Json;
      if (key === "__proto__" || isUnstored(field)) this.#set(object, key, field, true);
      else object[key] = this.read(field);
    }
    return object;
  }

  #tagged(json: Fields): unknown {
    const v = json.v as Json;
    switch (json.$) {
      case "undefined":
        return undefined;
      case "number":
        return Number(v);
      case "bigint":
        return /^-?\d+$/.test(v as string) ? BigInt(v as string) : v;
      case "ref":
        return this.#objects[v as number];
      case "Text":
        return this.#keep(v);
      case "Extended":
        return this.#extended(json);
      case "Object":
        return this.#fill(this.#keep({}), v);
      case "NullObject":
        return this.#fill(this.#keep(Object.create(null) as object), v);
      case "Date":
        return this.#keep(new Date((v as string | null) ?? Number.NaN));
      case "RegExp":
        return this.#keep(orElse(v, () => new RegExp(...(v as [string, string]))));
      case "URL":
        return this.#keep(orElse(v, () => new URL(v as string)));
      case "Set": {
        const set = this.#keep(new Set());
        for (const item of v as Json[]) set.add(this.read(item));
        return set;
      }
      case "Map": {
        const map = this.#keep(new Map());
        for (const [key, value] of v as [Json, Json][]) map.set(this.read(key), this.read(value));
        return map;
      }
      case "Instance":
        return this.#fill(this.#keep(Object.create(this.#classOf(json)?.prototype ?? Object.prototype) as object), v);
      case "Custom": {
        const number = this.#objects.push(undefined) - 1;
        const stored = this.read(v);
        const revive = this.#classOf(json)?.decode;
        const read = (): unknown => (revive ? revive(stored) : stored);
        this.#objects[number] = this.#strict ? read() : orElse(stored, read);
        return this.#objects[number];
      }
      case "Error":
        return this.#error(json);
      default:
        return this.#keep(bytes(String(json.$), v as string));
    }
  }

  #keep<T>(object: T): T {
    this.#objects.push(object);
    return object;
  }

  #fill<T extends object>(target: T, fields: Json | undefined, enumerable = true): T {
    for (const [key, json] of Object.entries(fields ?? {})) this.#set(target, key, json, enumerable);
    return target;
  }

  #set(target: object, key: string, json: Json, enumerable: boolean): void {
    if (isUnstored(json)) setUnstored(target, key, json.v);
    else if (key === "lastIndex" && target instanceof RegExp) target.lastIndex = this.read(json) as number;
    else setField(target, key, this.read(json), enumerable);
  }

  #extended(json: Fields): unknown {
    const content = this.read(json.v as Json);
    // Masking can leave a URL as text. Its fields are read all the same, since later references count their objects.
    const target = typeof content === "object" && content !== null ? content : {};
    const known = json.class === undefined ? undefined : this.#classOf(json);
    if (known) Object.setPrototypeOf(target, known.prototype);
    this.#fill(this.#fill(target, json.fields), json.hidden, false);
    return content;
  }

  #classOf(json: Fields): KnownClass | undefined {
    const known = classByName(json.class as string);
    if (known || !this.#strict) return known;
    throw new RegError(
      "UNKNOWN_CLASS",
      `A stored value is an instance of ${quote(String(json.class))}, which is not marked @serializable in this process.`,
    );
  }

  #error(json: Fields): Error {
    const { base, name, message, stack } = json as Record<"base" | "name" | "message" | "stack", string>;
    const error = this.#keep(base === "DOMException" ? new DOMException(message, name) : new Error(message));
    const prototype = classByName(json.class as string)?.prototype ?? BUILT_IN_ERRORS.get(base)?.prototype;
    if (prototype) Object.setPrototypeOf(error, prototype);
    setField(error, "stack", stack, false);
    this.#fill(this.#fill(error, json.fields), json.hidden, false);
    if (error.name !== name) setField(error, "name", name, false);
    return error;
  }
}

function isUnstored(json: Json): json is { $: "Unstored"; v: string } {
  return typeof json === "object" && json !== null && (json as Fields).$ === "Unstored";
}

/** Masking a secret inside an error can leave text that no longer parses, and a class's own decode may throw. */
function orElse(stored: unknown, parse: () => unknown): unknown {
  try {
    return parse();
  } catch {
    return stored;
  }
}

function bytes(type: string, base64: string): object {
  const View = VIEWS.test(type) ? (Reflect.get(globalThis, type) as ViewClass | undefined) : undefined;
  if (!View && type !== "Buffer" && type !== "ArrayBuffer") {
    throw new RegError("UNKNOWN_CLASS", `A stored value has the type ${quote(type)}, which this version cannot read.`);
  }
  // A copy, since a small Buffer is a window on a shared pool.
  const { buffer } = new Uint8Array(Buffer.from(base64, "base64"));
  if (View) return new View(buffer);
  return type === "Buffer" ? Buffer.from(buffer) : buffer;
}
