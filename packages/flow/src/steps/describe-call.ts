import { digest } from "../values/digest.js";
import { bytesOf, isPlain, type Kind, lineageOf, nodeUtil, ownValue } from "../values/kinds.js";
import { classByPrototype } from "../values/serializable.js";
import { classOf } from "./classes.js";
import {
  cachesInFields,
  DataReader,
  errorFields,
  type Field,
  identityOf,
  isObject,
  isRow,
  selfDescription,
  targetOf,
} from "./instance-data.js";
import { hidesAllData, hidesMoreData, proxyHidesData } from "./unseen-data.js";

/*
 * Scheme 2. Journals hold fingerprints of `text`, so these rules, and the names in instance-data.ts, can never change.
 *
 *  1. Primitives, plain objects, arrays, dates, maps, sets, patterns, URLs, bytes and serializable instances read as in
 *     scheme 1, whatever realm made them. Named fields of arrays and other built-in objects do not count. A plain object's
 *     symbol keys count by their descriptions.
 *  2. An error reads as in scheme 1, followed by its enumerable numbers, booleans and short words, except those named
 *     like a credential or a time. Its stack and its other fields do not count.
 *  3. Any other instance is `[object {…}]` with its own data properties, sorted, and without its class's name.
 *     Properties that are not enumerable count if they are primitives with a public name, or if there is no other data.
 *     A row of Sequelize, Mongoose, MikroORM or Bookshelf has its columns as its data.
 *  4. Inside an instance no getter is called, and fields that hold undefined, a function, a symbol or a client are left
 *     out, as are those named like a connection (`db`, `socket`), and a `model` or the like that is null, holds a
 *     client or counts queries.
 *  5. A client is `[object]`. It is known by its methods: those of a stream, promise, timer, logger or schema, or,
 *     if it holds a transport or is no row, such as `connect`, `query` and `commit`. An emitter is one too, unless it
 *     has an id and no way to connect or to close. Of its fields only a `schema`, a `tenant` or the like counts.
 *  6. An instance that holds a client loses its fields named like counters and connection state. If it has no id and
 *     holds a transport or an API key, it loses its settings too. With no id, and with no data left or over three times
 *     as many clients as data, it is a client itself.
 *  7. An instance with no data, and a value of Temporal, Luxon, Moment or Day.js, is `[object …]` with what `toJSON`
 *     gives, or else its class's `toString`. Headers and URLSearchParams give their entries, and a boxed primitive its
 *     value. Failing that it is `[object]`.
 *  8. A proxy is `[object]`, unless it stands for an array or, outside any instance, for plain data.
 *  9. An outermost instance is read up to 200,000 values. Objects past that are `[more]`, and past 500 levels `[deep]`.
 * 10. Of that data, `text` has only what says which instance it is. With an id, that is the id and a tenant or a type.
 *     With methods and no id, it is all but maps and fields named like counters and caches. The rest is in `details`.
 */

export interface Description {
  /** What is hashed. It may hold a password, so it must not be stored. */
  readonly text: string;
  /** The instances' classes and all their data, when `text` lacks some. It may change while they stay the same. */
  readonly details?: { readonly classes: string; readonly text: string; readonly hasRows: boolean } | undefined;
  /** What is stored and shown. Of an instance that is not serializable it has only the `id`. */
  readonly preview: string;
  /** Instances that seem to be data, but whose data `text` lacks. Calls that have any may differ with equal texts. */
  readonly hidden: readonly object[];
}

const MAX_DEPTH = 500;
const MOST_VALUES = 200_000;
const LONGEST_REPEAT = 256;
const OPAQUE = "[object]";
const NOTHING_HIDDEN: readonly object[] = Object.freeze([]);

/** Arguments as text that is the same whenever their data is, in any process. */
export function describeCall(args: readonly unknown[]): Description {
  let count = args.length;
  while (count > 0 && args[count - 1] === undefined) count--;
  let describer: Describer | undefined;
  let text = "";
  for (let index = 0; index < count; index++) {
    const value = args[index];
    if (isObject(value)) describer ??= new Describer("identity", count === 1 ? value : undefined);
    text += (index > 0 ? ", " : "") + (describer ? describer.describe(value) : describePrimitive(value));
  }
  if (!describer?.metInstance) return { text, preview: text, hidden: NOTHING_HIDDEN };
  const again = (purpose: Purpose): string => {
    const other = new Describer(purpose, undefined);
    return Array.from({ length: count }, (_, index) => other.describe(args[index])).join(", ");
  };
  const details = describer.trimmed && {
    classes: [...describer.trimmed].join(),
    text: again("details"),
    hasRows: describer.metRow,
  };
  return {
    text,
    details,
    preview: again("preview"),
    hidden: describer.hidden ? [...describer.hidden] : NOTHING_HIDDEN,
  };
}

function describePrimitive(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  return typeof value === "function" || typeof value === "symbol" ? `[${typeof value}]` : String(value);
}

const shortDigest = (data: string | Uint8Array): string => digest(data, "base64url").slice(0, 16);

type Purpose = "identity" | "details" | "preview";

/** Visits each object once, so that shared and cyclic data costs no more than its size. */
class Describer {
  metInstance = false;
  metRow = false;
  hidden: Set<object> | undefined;
  /** The classes of the instances that have an id or more data than was read, unless their names are minified. */
  trimmed: Set<string> | undefined;
  readonly #purpose: Purpose;
  readonly #onlyArgument: object | undefined;
  readonly #texts = new Map<object, string>();
  readonly #isProxy = nodeUtil().types.isProxy;
  #depth = 0;
  #reader: DataReader | undefined;
  /** The outermost instance that is being read, and how many more of its values may be. */
  #within: object | undefined;
  #budget = 0;

  constructor(purpose: Purpose, onlyArgument: object | undefined) {
    this.#purpose = purpose;
    this.#onlyArgument = onlyArgument;
  }

  describe(value: unknown): string {
    this.#budget--;
    if (!isObject(value)) return describePrimitive(value);
    const known = this.#texts.get(value);
    if (known === undefined) return this.#visit(value);
    if (known.length > LONGEST_REPEAT) this.#texts.set(value, `[again ${shortDigest(known)}]`);
    return this.#texts.get(value) as string;
  }

  #visit(value: object): string {
    if (this.#depth >= MAX_DEPTH) return this.#unseen(this.#within, "[deep]");
    if (this.#within && this.#budget < 0) return this.#unseen(this.#within, "[more]");
    const within = this.#within;
    this.#texts.set(value, `[cycle ${this.#depth++}]`);
    let text = OPAQUE;
    try {
      text = this.#object(value);
    } catch {
      // A getter of plain data threw, or an instance's toJSON did.
      this.#unseen(this.#within, OPAQUE);
    }
    this.#within = within;
    this.#depth--;
    this.#texts.set(value, text);
    return text;
  }

  #unseen(instance: object | undefined, text: string): string {
    if (instance) {
      this.metInstance = true;
      this.hidden ??= new Set();
      this.hidden.add(instance);
    }
    return text;
  }

  #object(value: object): string {
    const list = Array.isArray(value);
    if (!list && this.#isProxy(value) && (this.#within || !standsForPlainData(value))) {
      return this.#unseen(proxyHidesData(value) ? value : undefined, OPAQUE);
    }
    const prototype: object | null = Object.getPrototypeOf(value);
    if (prototype === null || isPlain(prototype)) {
      if (!this.#within) return this.#record(value);
      const fields = this.#read(value, false);
      return fields ? this.#fields(fields) : OPAQUE;
    }
    const known = classByPrototype(prototype);
    if (known?.encode) return `${known.name}(${this.describe(known.encode(value))})`;
    if (list) return this.#list(value);
    const { kind } = lineageOf(prototype);
    if (kind) return this.#builtIn(value, kind);
    if (!known) return this.#instance(value, prototype);
    const text = known.name + this.#record(value);
    return hidesMoreData(prototype) ? this.#unseen(value, text) : text;
  }

  #record(value: object): string {
    let text = "";
    for (const key of Object.keys(value).sort()) {
      const field = (value as Record<string, unknown>)[key];
      if (field !== undefined) text += `${text && ", "}${JSON.stringify(key)}: ${this.describe(field)}`;
    }
    // Query builders spell their operators as symbols.
    for (const key of Object.getOwnPropertySymbols(value)) {
      const { enumerable, value: field } = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
      if (enumerable && field !== undefined) text += `${text && ", "}[${key.description}]: ${this.describe(field)}`;
    }
    return `{${text}}`;
  }

  #fields(fields: readonly Field[]): string {
    return `{${fields.map(([key, field]) => `${JSON.stringify(key)}: ${this.describe(field)}`).join(", ")}}`;
  }

  #list(items: unknown[]): string {
    if (this.#within && items.length > this.#budget) return this.#unseen(this.#within, "[more]");
    const parts: string[] = [];
    for (const item of items) parts.push(this.describe(item));
    return `[${parts.join(", ")}]`;
  }

  #builtIn(value: object, kind: Kind): string {
    if (kind === "Date") return `Date(${(value as Date).toJSON()})`;
    if (kind === "RegExp" || kind === "URL") return String(value);
    if (kind === "Error") return this.#error(value as Error);
    if (kind === "Set" || kind === "Map") {
      if (this.#within && (value as Set<unknown>).size > this.#budget) return this.#unseen(this.#within, "[more]");
      const entry = ([key, item]: [unknown, unknown]): string => `${this.describe(key)} => ${this.describe(item)}`;
      const parts =
        kind === "Map"
          ? Array.from(value as Map<unknown, unknown>, entry)
          : Array.from(value as Set<unknown>, (item) => this.describe(item));
      return `${kind}(${parts.sort().join(", ")})`;
    }
    const bytes = bytesOf(value);
    return bytes ? `${bytes.type}(${bytes.data.length} bytes, ${shortDigest(bytes.data)})` : OPAQUE;
  }

  #error(error: Error): string {
    const text = `${error.name}(${this.describe(error.message)})`;
    const fields = this.#purpose === "preview" ? [] : errorFields(error);
    if (fields.length === 0) return text;
    this.metInstance = true;
    return text + this.#fields(fields);
  }

  #read(value: object, instance: boolean): Field[] | undefined {
    this.#reader ??= new DataReader();
    return this.#reader.read(value, instance);
  }

  #instance(value: object, prototype: object): string {
    const all = this.#read(value, true);
    if (!all) {
      const target = targetOf(value);
      return target.length > 0 ? `[object ${this.#fields(target)}]` : OPAQUE;
    }
    if (this.#purpose === "preview") {
      const id = all.find(([key]) => key === "id")?.[1];
      return id === undefined || isObject(id) ? OPAQUE : `[object {"id": ${describePrimitive(id)}, …}]`;
    }
    this.metInstance = true;
    if (!this.#within) {
      this.#within = value;
      this.#budget = MOST_VALUES;
    }
    // A polyfill may keep a copy of its text in a hidden field, for debuggers, in some builds only.
    const temporal = String(ownValue(prototype, Symbol.toStringTag)).startsWith("Temporal.");
    if (all.length > 0 && !temporal && !cachesInFields(value)) {
      const fields = this.#purpose === "identity" ? identityOf(all, prototype) : all;
      if (fields !== all && (fields.length < all.length || isRow(all))) {
        this.metRow ||= isRow(all);
        const name = classOf(value)?.name ?? "";
        this.trimmed = (this.trimmed ?? new Set()).add(name.length > 2 ? name : "");
      }
      return this.#unseen(hidesMoreData(prototype) ? value : undefined, `[object ${this.#fields(fields)}]`);
    }
    const own = selfDescription(value, prototype);
    if (own !== undefined) return `[object ${this.describe(own)}]`;
    return this.#unseen(hidesAllData(value, prototype, value === this.#onlyArgument) ? value : undefined, OPAQUE);
  }
}

/**
 * `inspect` names the class of a proxy's target without springing a trap, which asking for its prototype would.
 * A class that has neither a name nor a parent passes for plain data.
 */
function standsForPlainData(proxy: object): boolean {
  const name = nodeUtil().inspect(proxy, { depth: -1, customInspect: false, showProxy: false, colors: false });
  return /^(?:Proxy\()?(?:\[(?:Object|Map|Set)[\]:]|\{\}|(?:Map|Set)\(0\))/.test(name);
}
