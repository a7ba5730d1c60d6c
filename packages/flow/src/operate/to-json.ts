import { bytesOf, type Json, setField } from "../values/encode.js";

/** Data that shares its parts can be far larger written out than stored. This much of it is repeated. */
const MOST_REPEATED = 4_000_000;

/**
 * A value from a journal as plain JSON, for reading. It cannot be turned back: a date is ISO 8601 text, a bigint its
 * digits, bytes are base64, a Set is an array, and a Map is an object, or pairs if a key is not text.
 */
export function toJson(value: unknown): Json | undefined {
  return new Writer().write(value);
}

class Writer {
  readonly #open = new Set<object>();
  readonly #seen = new Set<object>();
  #repeating = 0;
  #repeated = 0;

  write(value: unknown): Json | undefined {
    if (this.#repeating > 0) this.#repeated += typeof value === "string" ? value.length + 1 : 4;
    if (typeof value === "object" && value !== null) return this.#once(value);
    if (typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value))) return String(value);
    return typeof value === "function" || typeof value === "symbol" ? undefined : (value as Json | undefined);
  }

  #once(value: object): Json | undefined {
    if (this.#open.has(value)) return "[circular]";
    const again = Number(this.#seen.has(value));
    if (again && this.#repeated > MOST_REPEATED) return "[repeated]";
    this.#seen.add(value);
    this.#open.add(value);
    this.#repeating += again;
    const json = this.#object(value);
    this.#repeating -= again;
    this.#open.delete(value);
    return json;
  }

  #object(value: object): Json | undefined {
    if (Array.isArray(value) || value instanceof Set) return Array.from(value, (item) => this.write(item) ?? null);
    if (value instanceof Map) {
      return [...value.keys()].every((key) => typeof key === "string") ? this.#fields(value) : this.write([...value]);
    }
    if (value instanceof Error) {
      const { name, message, stack, cause, errors } = value as AggregateError;
      return this.#fields(Object.entries({ name, message, ...(value as object), stack, cause, errors }));
    }
    if (value instanceof RegExp) return String(value);
    const bytes = bytesOf(value);
    if (bytes) return this.write(bytes.data.toString("base64"));
    const { toJSON } = value as { toJSON?: unknown };
    const own: unknown = typeof toJSON === "function" ? toJSON.call(value) : value;
    return own === value ? this.#fields(Object.entries(value)) : this.write(own);
  }

  #fields(entries: Iterable<[string, unknown]>): Json {
    const fields: Record<string, Json> = {};
    for (const [key, value] of entries) {
      const json = this.write(value);
      if (json === undefined) continue;
      if (key === "__proto__") setField(fields, key, json);
      else fields[key] = json;
    }
    return fields;
  }
}
