import { messageOf, NonRetryableError } from "../errors.js";
import { BUILT_IN_ERRORS, classByPrototype, type KnownClass } from "./serializable.js";

/**
 * A value as the journal holds it: itself where JSON can say so, and `{ "$": tag, "v": … }` where it cannot.
 * Objects are numbered in the order they are met, and one that is met again is a `ref` to its number.
 */
export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

const MAX_STORED_BYTES = 16 * 1024 * 1024;
const MAX_DEPTH = 500;
const MAX_ERROR_CHARACTERS = 1024 * 1024;
const MAX_ERROR_TEXT = 64 * 1024;

/** A function, where making the text for each value would cost more than encoding it. */
type What = string | (() => string);

const textOf = (what: What): string => (typeof what === "string" ? what : what());

/** Encodes a result or an input. `what` starts the message when it cannot be stored. */
export function encode(value: unknown, what: What, limit = MAX_STORED_BYTES): Json {
  if (Number.isSafeInteger(value) && !Object.is(value, -0)) return value as number;
  const encoder = new Encoder(what, limit, undefined);
  const json = encoder.write(value);
  // The running count is a lower bound. Escapes and long numbers can make the text up to 24 times as large.
  if (encoder.size * 24 > limit && Number.isFinite(limit) && Buffer.byteLength(JSON.stringify(json)) > limit) {
    throw tooLarge(what);
  }
  return json;
}

/** Encodes anything that was thrown. It never fails: what cannot be stored becomes a note of what it was. */
export function encodeThrown(error: unknown, mask: (text: string) => string): Json {
  return new Encoder("", MAX_ERROR_CHARACTERS, mask).write(error);
}

function tooLarge(what: What): Error {
  const message = `${textOf(what)} is over the 16 MB that the journal stores. Give the task an outputStorage, or pass a path or id.`;
  return new NonRetryableError(message, { code: "VALUE_TOO_LARGE" });
}

const tagged = (tag: string, v: Json): Json => ({ $: tag, v });

/** Sets a key as data, even `__proto__`. */
export function setField(target: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}

class Encoder {
  size = 0;
  readonly #what: What;
  readonly #limit: number;
  /** Given for errors, which are stored as far as they can be. */
  readonly #mask: ((text: string) => string) | undefined;
  readonly #path: (string | number)[] = [];
  #numbers: Map<object, number> | undefined;
  /** Instances inside their own `encode`, which `decode` could not be handed. */
  #unfinished: Set<object> | undefined;

  constructor(what: What, limit: number, mask: ((text: string) => string) | undefined) {
    this.#what = what;
    this.#limit = limit;
    this.#mask = mask;
  }

  write(value: unknown): Json {
    if (++this.size > this.#limit) {
      if (!this.#mask) throw tooLarge(this.#what);
      return "[left out]";
    }
    switch (typeof value) {
      case "string":
        return this.#text(value);
      case "boolean":
        return value;
      case "number":
        if (Object.is(value, -0)) return tagged("number", "-0");
        return Number.isFinite(value) ? value : tagged("number", String(value));
      case "undefined":
        return { $: "undefined" };
      case "bigint":
        return tagged("bigint", this.#text(value.toString()));
      case "object":
        return value === null ? null : this.#object(value);
      default:
        return this.#refuse(`a ${typeof value}`, "");
    }
  }

  #text(text: string): string {
    const masked = this.#mask?.(text) ?? text;
    const kept = this.#mask && masked.length > MAX_ERROR_TEXT ? `${masked.slice(0, MAX_ERROR_TEXT)}…` : masked;
    this.size += kept.length;
    return kept;
  }

  #object(value: object): Json {
    this.#numbers ??= new Map();
    const number = this.#numbers.get(value);
    if (number !== undefined) {
      if (!this.#unfinished?.has(value)) return tagged("ref", number);
      return this.#refuse("an instance that its own encode() leads back to", "");
    }
    if (this.#path.length > MAX_DEPTH) return this.#refuse(`nested more than ${MAX_DEPTH} levels deep`, "");
    const write = this.#writerFor(value);
    if (!write) {
      const name = (value.constructor as { name?: unknown } | undefined)?.name;
      const kind = typeof name === "string" && name ? `an instance of ${name}` : "an instance of a class";
      return this.#refuse(
        kind,
        value instanceof Promise ? " Await it." : " Use plain data, or mark the class @serializable.",
      );
    }
    this.#numbers.set(value, this.#numbers.size);
    return write();
  }

  #writerFor(value: object): (() => Json) | undefined {
    const prototype: object | null = Object.getPrototypeOf(value);
    if (prototype === null) return () => tagged("NullObject", this.#fields(value, Object.keys(value)));
    const known = classByPrototype(prototype);
    if (known?.encode) return () => this.#custom(value, known);
    if (Array.isArray(value)) return () => this.#list(value);
    if (value instanceof Error || Object.prototype.toString.call(value) === "[object Error]") {
      return () => this.#error(value as Error);
    }
    if (isPlain(prototype)) {
      return () => {
        const fields = this.#fields(value, Object.keys(value));
        return Object.hasOwn(fields, "$") ? tagged("Object", fields) : fields;
      };
    }
    const bytes = bytesOf(value);
    if (bytes) return () => tagged(bytes.type, this.#bytes(bytes.data));
    if (prototype === Date.prototype) return () => tagged("Date", (value as Date).toJSON());
    if (prototype === Set.prototype) return () => tagged("Set", this.#list(value as Set<unknown>));
    if (prototype === Map.prototype) return () => tagged("Map", this.#entries(value as Map<unknown, unknown>));
    if (value instanceof RegExp) return () => tagged("RegExp", [this.#text(value.source), value.flags]);
    if (value instanceof URL) return () => tagged("URL", this.#text(value.href));
    // A subclass of these keeps its content where its fields do not show it.
    if (!known || value instanceof Map || value instanceof Set || value instanceof Date) return undefined;
    return () => ({ $: "Instance", class: known.name, v: this.#fields(value, Object.keys(value)) });
  }

  #at(step: string | number, value: unknown): Json {
    this.#path.push(step);
    const json = this.write(value);
    this.#path.pop();
    return json;
  }

  #list(items: Iterable<unknown>): Json[] {
    const list: Json[] = [];
    for (const item of items) {
      if (this.#mask && this.size > this.#limit) break;
      list.push(this.#at(list.length, item));
    }
    return list;
  }

  #entries(map: Map<unknown, unknown>): Json[] {
    return Array.from(map, ([key, value], index) => {
      const step = typeof key === "string" ? key : index;
      return [this.#at(step, key), this.#at(step, value)];
    });
  }

  #fields(source: object, keys: readonly string[]): Record<string, Json> {
    const fields: Record<string, Json> = {};
    for (const key of keys) {
      const name = this.#text(key);
      if (name !== key && Object.hasOwn(fields, name)) continue;
      const json = this.#at(key, this.#read(source, key));
      if (name === "__proto__") setField(fields, name, json);
      else fields[name] = json;
    }
    return fields;
  }

  #read(source: object, key: string): unknown {
    try {
      return (source as Record<string, unknown>)[key];
    } catch (error) {
      return this.#refuse(`an object whose getter ${key} threw (${messageOf(error)})`, "");
    }
  }

  #bytes(data: Buffer): string {
    this.size += data.length;
    if (this.size > this.#limit) {
      if (this.#mask) return "";
      throw tooLarge(this.#what);
    }
    // A secret cannot be masked in place without changing the length, which a typed array may depend on.
    const text = this.#mask ? data.toString() : "";
    return this.#mask && this.#mask(text) !== text ? "" : data.toString("base64");
  }

  #custom(value: object, known: KnownClass): Json {
    let stored: unknown;
    try {
      stored = known.encode?.(value);
    } catch (error) {
      this.#numbers?.delete(value);
      return this.#refuse(`a ${known.name} whose encode() threw (${messageOf(error)})`, "");
    }
    this.#unfinished ??= new Set();
    this.#unfinished.add(value);
    const json = this.write(stored);
    this.#unfinished.delete(value);
    return { $: "Custom", class: known.name, v: json };
  }

  #error(error: Error): Json {
    const text = (key: string): string => this.#text(messageOf(this.#read(error, key) ?? ""));
    const json: Record<string, Json> = {
      $: "Error",
      base: baseOf(error),
      name: text("name"),
      message: text("message"),
    };
    for (let level = Object.getPrototypeOf(error); level && !json.class; level = Object.getPrototypeOf(level)) {
      const known = classByPrototype(level);
      if (known && !known.encode) json.class = known.name;
    }
    json.stack = text("stack");
    const own = Object.getOwnPropertyNames(error).filter((key) => key !== "message" && key !== "stack");
    const shown = (key: string): boolean => Object.prototype.propertyIsEnumerable.call(error, key);
    json.fields = this.#fields(error, own.filter(shown));
    const hidden = own.filter((key) => !shown(key));
    if (hidden.length > 0) json.hidden = this.#fields(error, hidden);
    return json;
  }

  #refuse(found: string, advice: string): Json {
    if (this.#mask) return this.#text(`[${found}]`);
    const steps = this.#path.slice(0, 20).map((step) => {
      return typeof step === "string" && /^[A-Za-z_$][\w$]*$/.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`;
    });
    const message = `${textOf(this.#what)} cannot be stored: value${steps.join("")} is ${found}.${advice}`;
    throw new NonRetryableError(message, { code: "NOT_SERIALIZABLE" });
  }
}

/** Whether this is `Object.prototype`, of this realm or another. */
export function isPlain(prototype: object): boolean {
  if (prototype === Object.prototype) return true;
  return Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype, "isPrototypeOf");
}

/** The bytes of a buffer or a view, and the name of its type. */
export function bytesOf(value: object): { type: string; data: Buffer } | undefined {
  if (value instanceof ArrayBuffer) return { type: "ArrayBuffer", data: Buffer.from(value) };
  if (!ArrayBuffer.isView(value)) return undefined;
  const type = Buffer.isBuffer(value) ? "Buffer" : Object.prototype.toString.call(value).slice(8, -1);
  return { type, data: Buffer.from(value.buffer, value.byteOffset, value.byteLength) };
}

function baseOf(error: Error): string {
  if (error instanceof DOMException) return "DOMException";
  for (const [name, type] of BUILT_IN_ERRORS) if (error instanceof type) return name;
  return "Error";
}
