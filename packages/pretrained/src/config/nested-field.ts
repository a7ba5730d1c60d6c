import { shared } from "@reg/core/internal";
import type { PlainObject } from "../file/plain-object.js";
import type { Definition, Schema } from "./definition.js";
import { defOf } from "./schema-shape.js";

/** What the schema walks need from a field made by `Auto.schema()`. */
export interface NestedField {
  /** The same object for every field of one Auto class. */
  readonly family: object;
  readonly typeKey: string;
  /** The definition of the class that `value` names, if that class is loaded. */
  definitionFor(value: PlainObject): Definition | undefined;
  /** Every type with its definition, importing those that are not loaded. */
  definitions(): Promise<Map<string, Definition>>;
}

/** By the transform inside the field, which a schema hands on to its refined and described copies. */
const fields = (): WeakMap<Schema, NestedField> => shared("pretrained.nestedFields", () => new WeakMap());

export function markNested(transform: Schema, field: NestedField): void {
  fields().set(transform, field);
}

export function nestedFieldOf(schema: Schema): NestedField | undefined {
  const def = defOf(schema);
  return def.type === "pipe" ? fields().get(def.out) : undefined;
}

/** How a config is being read. */
export interface Reading {
  /** It is a saved file, in which a section without a version is version 1. Anywhere else it is current. */
  readonly saved?: boolean;
  /** The call's own `discover` option. */
  readonly discover?: boolean | undefined;
}

/** zod validates synchronously, so a field that meets a type which is not imported yet can only leave a request. */
interface Pass extends Reading {
  /** By registry and type. Each is tried once. */
  readonly imports: Map<object, Set<string>>;
  readonly requests: (() => Promise<unknown>)[];
}

const state = (): { pass?: Pass | undefined } => shared("pretrained.pass", () => ({}));

export function isReadingFile(): boolean {
  return state().pass?.saved === true;
}

export function requestImport(registry: object, type: string, load: (reading: Reading) => Promise<unknown>): void {
  const { pass } = state();
  if (!pass || pass.imports.get(registry)?.has(type)) return;
  pass.imports.set(registry, (pass.imports.get(registry) ?? new Set<string>()).add(type));
  pass.requests.push(() => load(pass));
}

/** Runs `read`, imports the nested types that it met, and runs it again, until it meets no new one. */
export async function withNestedTypes<T>(reading: Reading, read: () => T): Promise<T> {
  const pass: Pass = { ...reading, imports: new Map(), requests: [] };
  const ambient = state();
  for (;;) {
    const outer = ambient.pass;
    ambient.pass = pass;
    try {
      const result = read();
      if (pass.requests.length === 0) return result;
    } catch (error) {
      if (pass.requests.length === 0) throw error;
    } finally {
      ambient.pass = outer;
    }
    await Promise.all(pass.requests.splice(0).map((load) => load()));
  }
}
