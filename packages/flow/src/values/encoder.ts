import { messageOf } from "../errors.js";
import type { Censor } from "./censor.js";
import { mayStoreFields } from "./hidden-state.js";
import { type Json, setField, tagged } from "./json.js";
import { bytesOf, gettersOf, isPlain, type Kind, lineageOf } from "./kinds.js";
import { MASK } from "./mask-credentials.js";
import { namedFields, unstoredAt } from "./named-fields.js";
import { nameInstance, notStorable, tooLarge, type What } from "./refusal.js";
import { builtInErrorOf, classByPrototype, type KnownClass } from "./serializable.js";

type Fields = Record<string, Json>;

const MAX_DEPTH = 500;
const MAX_ERROR_TEXT = 64 * 1024;
const SHORTEST_SHARED_TEXT = 64;

/** Unwinds to the nearest field that may be left out. Not an Error, whose stack would cost more than the field. */
class Unstorable {
  constructor(readonly found: string) {}
}

const isShown = (source: object, key: string): boolean => Object.prototype.propertyIsEnumerable.call(source, key);

/** Writes one value as JSON. */
export class Encoder {
  size = 0;
  readonly #what: What;
  readonly #limit: number;
  /** Given for errors, which are stored as far as they can be. */
  readonly #censor: Censor | undefined;
  readonly #path: (string | number)[] = [];
  #numbers: Map<object | string, number> | undefined;
  /** Instances inside their own `encode`, which `decode` could not be handed. */
  #unfinished: Set<object> | undefined;
  /** Set inside the named fields of a built-in object: what was numbered there, in order. */
  #tentative: (object | string)[] | undefined;

  constructor(what: What, limit: number, censor: Censor | undefined) {
    this.#what = what;
    this.#limit = limit;
    this.#censor = censor;
  }

  write(value: unknown): Json {
    if (++this.size > this.#limit) return this.#overflow("[left out]");
    switch (typeof value) {
      case "string":
        return this.#tentative && value.length >= SHORTEST_SHARED_TEXT ? this.#sharedText(value) : this.#text(value);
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
        return this.#refuse(`a ${typeof value}`);
    }
  }

  /** `key` is where the text is held, or "name" if it is a key itself. */
  #text(text: string, key?: string): string {
    const masked = this.#censor ? this.#censor.mask(text, key ?? this.#path.at(-1)) : text;
    const kept = this.#censor && masked.length > MAX_ERROR_TEXT ? `${masked.slice(0, MAX_ERROR_TEXT)}…` : masked;
    this.size += kept.length;
    return kept;
  }

  /** Every match of `matchAll` holds the whole input, which is stored once. */
  #sharedText(text: string): Json {
    const number = this.#numbers?.get(text);
    if (number !== undefined) return tagged("ref", number);
    this.#number(text);
    const json = tagged("Text", this.#text(text));
    return this.size > this.#limit ? this.#overflow("") : json;
  }

  #number(value: object | string): void {
    this.#numbers ??= new Map();
    this.#numbers.set(value, this.#numbers.size);
    this.#tentative?.push(value);
  }

  #object(value: object): Json {
    const number = this.#numbers?.get(value);
    if (number !== undefined) {
      if (!this.#unfinished?.has(value)) return tagged("ref", number);
      return this.#refuse("an instance that its own encode() leads back to");
    }
    if (this.#path.length > MAX_DEPTH) return this.#refuse(`nested more than ${MAX_DEPTH} levels deep`);
    const prototype: object | null = Object.getPrototypeOf(value);
    if (Array.isArray(value) && (prototype === Array.prototype || prototype === null)) {
      return this.#builtIn(value, "Array", undefined, undefined);
    }
    if (prototype !== null && !isPlain(prototype)) return this.#instance(value, prototype);
    const fields = this.#record(value);
    if (prototype === null) return tagged("NullObject", fields);
    return Object.hasOwn(fields, "$") ? tagged("Object", fields) : fields;
  }

  #instance(value: object, prototype: object): Json {
    const known = classByPrototype(prototype);
    if (known?.encode) return this.#custom(value, known);
    const { kind, classes } = lineageOf(prototype);
    if (kind === "Error") return this.#error(value as Error);
    // A subclass of these may keep its content anywhere. A fake clock's Date is a subclass that stands for the real one.
    const opaque = (kind === "Map" || kind === "Set" || kind === "Date") && classes.length > 0;
    if ((opaque && prototype !== Date.prototype) || (known ? !mayStoreFields(value, known) : !kind)) {
      return this.#refuse(nameInstance(value), value);
    }
    if (kind) return this.#builtIn(value, kind, known, known || classes.length === 0 ? undefined : classes);
    return { $: "Instance", class: (known as KnownClass).name, v: this.#record(value) };
  }

  #record(value: object): Fields {
    this.#number(value);
    if (!this.#tentative) return this.#fields(value, Object.keys(value));
    const keys = Object.getOwnPropertyNames(value).filter((key) => isShown(value, key) || unstoredAt(value, key));
    return this.#fields(value, keys);
  }

  /** `lost` has the prototypes of a subclass that will not come back. What their getters give is kept as fields. */
  #builtIn(value: object, kind: Kind, known: KnownClass | undefined, lost: readonly object[] | undefined): Json {
    this.#number(value);
    const content = this.#content(value, kind);
    const own = namedFields(value);
    if (own.length === 0 && !known && !lost) return content;
    const inherited = [...gettersOf(lost ?? []).keys()].filter((key) => key !== "length" && !own.includes(key));
    if (own.length + inherited.length === 0 && !known) return content;
    const json: Fields = { $: "Extended", ...(known && { class: known.name }), v: content };
    const outer = this.#tentative;
    // A driver hangs its parsers and its connection on a list of rows, and that must not fail the query's task.
    if (!this.#censor) this.#tentative ??= [];
    // Getters that each make another such list would never end, so they are read at the first level only.
    const nested = outer !== undefined || (this.#censor !== undefined && lost !== undefined);
    this.#addFields(json, value, nested ? own : [...own, ...inherited]);
    for (const key of nested ? inherited : []) {
      json.hidden ??= {};
      setField(json.hidden as Fields, key, this.#censor ? "[a getter]" : tagged("Unstored", "a getter"));
    }
    this.#tentative = outer;
    return json;
  }

  #content(value: object, kind: Kind): Json {
    if (kind === "Array") return this.#list(value as unknown[]);
    if (kind === "Date") return tagged("Date", (value as Date).toJSON());
    if (kind === "Set") return tagged("Set", this.#list(value as Set<unknown>));
    if (kind === "Map") return tagged("Map", this.#entries(value as Map<unknown, unknown>));
    if (kind === "RegExp") return tagged("RegExp", [this.#text((value as RegExp).source), (value as RegExp).flags]);
    if (kind === "URL") return tagged("URL", this.#text((value as URL).href));
    const bytes = bytesOf(value);
    if (bytes) return tagged(bytes.type, this.#bytes(bytes.data));
    this.#numbers?.delete(value);
    return this.#refuse("a proxy of a buffer");
  }

  #at(step: string | number, value: unknown, holder: object | undefined): Json {
    this.#path.push(step);
    const json = holder && this.#censor?.hides(this.#path, value, holder) ? MASK : this.write(value);
    this.#path.pop();
    return json;
  }

  #list(items: Iterable<unknown>): Json[] {
    const list: Json[] = [];
    for (const item of items) {
      if (this.#censor && this.size > this.#limit) break;
      list.push(this.#at(list.length, item, items));
    }
    return list;
  }

  #entries(map: Map<unknown, unknown>): Json[] {
    return Array.from(map, ([key, value], index) => {
      const step = typeof key === "string" ? key : index;
      return [this.#at(step, key, undefined), this.#at(step, value, map)];
    });
  }

  #addFields(json: Fields, source: object, keys: readonly string[]): void {
    const shown = keys.filter((key) => isShown(source, key));
    const hidden = keys.filter((key) => !isShown(source, key));
    json.fields = this.#fields(source, shown);
    if (hidden.length > 0) json.hidden = this.#fields(source, hidden);
  }

  #fields(source: object, keys: readonly string[]): Fields {
    const fields: Fields = {};
    for (const key of keys) {
      const name = this.#text(key, "name");
      if (name !== key && Object.hasOwn(fields, name)) continue;
      const json = this.#tentative ? this.#optional(source, key) : this.#at(key, this.#read(source, key), source);
      if (name === "__proto__") setField(fields, name, json);
      else fields[name] = json;
    }
    return fields;
  }

  /** Writes a field, or else a note of what it held, as if none of it had been met. */
  #optional(source: object, key: string): Json {
    const earlier = unstoredAt(source, key);
    if (earlier) return tagged("Unstored", earlier);
    const tentative = this.#tentative ?? [];
    const [numbered, depth, size] = [tentative.length, this.#path.length, this.size];
    try {
      return this.#at(key, this.#read(source, key), source);
    } catch (error) {
      if (!(error instanceof Unstorable)) throw error;
      for (const value of tentative.splice(numbered)) this.#numbers?.delete(value);
      this.#path.length = depth;
      this.size = size;
      return tagged("Unstored", error.found);
    }
  }

  #read(source: object, key: string): unknown {
    try {
      return (source as Record<string, unknown>)[key];
    } catch (error) {
      return this.#refuse(`an object whose getter ${key} threw (${messageOf(error)})`);
    }
  }

  #bytes(data: Buffer): string {
    this.size += data.length;
    if (this.size > this.#limit) return this.#overflow("");
    // A secret cannot be masked in place without changing the length, which a typed array may depend on.
    const text = this.#censor ? data.toString() : "";
    return this.#censor && this.#censor.mask(text, undefined) !== text ? "" : data.toString("base64");
  }

  #custom(value: object, known: KnownClass): Json {
    let stored: unknown;
    try {
      stored = known.encode?.(value);
    } catch (error) {
      return this.#refuse(`a ${known.name} whose encode() threw (${messageOf(error)})`);
    }
    this.#number(value);
    this.#unfinished ??= new Set();
    this.#unfinished.add(value);
    try {
      return { $: "Custom", class: known.name, v: this.write(stored) };
    } finally {
      this.#unfinished.delete(value);
    }
  }

  #error(error: Error): Json {
    this.#number(error);
    const text = (key: string): string => this.#text(messageOf(this.#read(error, key) ?? ""), key);
    const json: Fields = { $: "Error", base: builtInErrorOf(error), name: text("name"), message: text("message") };
    for (let level = Object.getPrototypeOf(error); level && !json.class; level = Object.getPrototypeOf(level)) {
      const known = classByPrototype(level);
      if (known && !known.encode) json.class = known.name;
    }
    json.stack = text("stack");
    const own = Object.getOwnPropertyNames(error).filter((key) => key !== "message" && key !== "stack");
    this.#addFields(json, error, own);
    return json;
  }

  #overflow(note: string): string {
    if (this.#censor) return note;
    throw this.#tentative ? new Unstorable("more than the journal stores") : tooLarge(this.#what);
  }

  #refuse(found: string, instance?: object): Json {
    if (this.#censor) return this.#text(`[${found}]`);
    throw this.#tentative ? new Unstorable(found) : notStorable(this.#what, this.#path, found, instance);
  }
}
