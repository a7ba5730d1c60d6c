import { digest } from "../values/digest.js";
import { bytesOf, isPlain } from "../values/kinds.js";
import { classByPrototype } from "../values/serializable.js";

export { type Description, describeCall } from "./describe-call.js";

const MAX_DEPTH = 500;
const LONGEST_REPEAT = 256;
const PREVIEW_LENGTH = 200;

/**
 * Scheme 1. Arguments as text that is the same whenever they are equal: keys are sorted, and what cannot be stored
 * counts by its kind. Journals hold fingerprints of this text, so it can never change. `describeCall` is scheme 2.
 */
export function describeArguments(args: readonly unknown[]): string {
  let count = args.length;
  while (count > 0 && args[count - 1] === undefined) count--;
  const describer = new Describer();
  let text = "";
  for (let index = 0; index < count; index++) text += (index > 0 ? ", " : "") + describer.describe(args[index]);
  return text;
}

export function fingerprint(description: string): string {
  return description === "" ? "" : digest(description, "base64url").slice(0, 16);
}

/** Masked before it is cut, so that the cut cannot leave the start of a secret. */
export function preview(description: string, mask: (text: string) => string): string {
  const masked = mask(description);
  return masked.length > PREVIEW_LENGTH ? `${masked.slice(0, PREVIEW_LENGTH)}…` : masked;
}

/** Visits each object once, so that shared and cyclic data costs no more than its size. */
class Describer {
  readonly #texts = new Map<object, string>();
  #depth = 0;

  describe(value: unknown): string {
    if (typeof value === "string") return JSON.stringify(value);
    if (typeof value === "bigint") return `${value}n`;
    if (typeof value === "function" || typeof value === "symbol") return `[${typeof value}]`;
    if (typeof value !== "object" || value === null) return String(value);
    const known = this.#texts.get(value);
    if (known === undefined) return this.#visit(value);
    if (known.length > LONGEST_REPEAT) this.#texts.set(value, `[again ${fingerprint(known)}]`);
    return this.#texts.get(value) as string;
  }

  #visit(value: object): string {
    if (this.#depth >= MAX_DEPTH) return "[deep]";
    this.#texts.set(value, `[cycle ${this.#depth++}]`);
    let text = "[object]";
    try {
      text = describeObject(value, (inner) => this.describe(inner));
    } catch {
      // A getter threw, as one on a client or a proxy may.
    }
    this.#depth--;
    this.#texts.set(value, text);
    return text;
  }
}

function describeObject(value: object, inner: (value: unknown) => string): string {
  const fields = (): string => {
    const parts: string[] = [];
    for (const key of Object.keys(value).sort()) {
      const field = (value as Record<string, unknown>)[key];
      if (field !== undefined) parts.push(`${JSON.stringify(key)}: ${inner(field)}`);
    }
    return `{${parts.join(", ")}}`;
  };
  const prototype: object | null = Object.getPrototypeOf(value);
  if (prototype === null || isPlain(prototype)) return fields();
  const known = classByPrototype(prototype);
  if (known?.encode) return `${known.name}(${inner(known.encode(value))})`;
  if (Array.isArray(value)) return `[${Array.from(value, inner).join(", ")}]`;
  // Not the stack, which differs from one process to the next.
  if (value instanceof Error) return `${value.name}(${inner(value.message)})`;
  if (value instanceof Date) return `Date(${value.toJSON()})`;
  if (value instanceof Set) return `Set(${Array.from(value, inner).sort().join(", ")})`;
  if (value instanceof Map) {
    const entries = Array.from(value, ([key, item]) => `${inner(key)} => ${inner(item)}`);
    return `Map(${entries.sort().join(", ")})`;
  }
  if (value instanceof RegExp || value instanceof URL) return String(value);
  // In this scheme, an ArrayBuffer of another realm is an unknown object.
  const bytes = value instanceof ArrayBuffer || ArrayBuffer.isView(value) ? bytesOf(value) : undefined;
  if (bytes) return `${bytes.type}(${bytes.data.length} bytes, ${digest(bytes.data, "base64url").slice(0, 16)})`;
  return known ? `${known.name}${fields()}` : "[object]";
}
