import { RegError } from "@reg/core";
import { type AnyClass, quote, shared } from "@reg/core/internal";
import type { LazyRegistry } from "@reg/lazy";
import type { Definition } from "../config/definition.js";
import { literalsOf } from "../config/schema-shape.js";
import { kindOf } from "../file/plain-object.js";

/** The static under which a class made by `Pretrained` keeps its definition. */
export const DEFINITION: unique symbol = Symbol.for("reg.pretrained.definition");

/** Where a type is written: under which key, in which file. */
export interface Convention {
  readonly typeKey: string;
  readonly fileName: string;
}

export const DEFAULT_CONVENTION: Convention = { typeKey: "model_type", fileName: "config.json" };

/** What an Auto class dispatches on. Other copies of this package read it, so it may only grow. */
export interface Family extends Convention {
  readonly name: string;
  readonly registry: LazyRegistry;
  readonly discovers: boolean;
  /** Looks for plugins, the first time that it is called. */
  discover(): Promise<void>;
}

export interface Identity extends Convention {
  /** Undefined for a class that is in no registry and declares no type. */
  readonly type: string | undefined;
}

/** Every Auto class, since a class that was `set` in a registry has been told nothing. */
export const families = (): Family[] => shared("pretrained.families", () => []);
/** Each class's first `Auto.register`. It outlasts the entry, which a host can take from a plugin. */
export const registrations = (): WeakMap<object, Identity> => shared("pretrained.registrations", () => new WeakMap());

export function definitionOf(Class: unknown, subject: string): Definition {
  const definition = typeof Class === "function" ? Reflect.get(Class, DEFINITION) : undefined;
  if (definition) return definition;
  const got = typeof Class === "function" ? `${nameOf(Class)} does not` : `it is ${kindOf(Class)}`;
  throw new RegError("NOT_PRETRAINED", `${subject} must be a class that extends Pretrained(schema), but ${got}.`);
}

export function nameOf(Class: { readonly name: string }): string {
  return Class.name || "an unnamed class";
}

/** How `Class` saves when nothing more is known: as it is registered, else as it declares, else as its parent. */
export function identityOf(Class: AnyClass): Identity {
  const definition = definitionOf(Class, "This");
  for (let current = Class; DEFINITION in current; current = Object.getPrototypeOf(current)) {
    const registered = registrations().get(current) ?? findInRegistries(current, definition);
    if (registered) return checkAgreement(current, registered);
  }
  const typeKey = definition.typeKey ?? DEFAULT_CONVENTION.typeKey;
  const literals = literalsOf(definition.schema, typeKey);
  const type = definition.type ?? (literals.length === 1 ? literals[0] : undefined);
  return { type, typeKey, fileName: definition.fileName ?? DEFAULT_CONVENTION.fileName };
}

/** `identityOf` for a class that the app may have imported itself, while its entry waits to be found or loaded. */
export async function findIdentity(Class: AnyClass, discover?: boolean): Promise<Identity> {
  const identity = identityOf(Class);
  if (identity.type !== undefined) return identity;
  for (const family of families()) {
    const { registry } = family;
    // `AutoModel` always exists, and must not fill a registry that the app's own Auto class keeps free of plugins.
    const allowed = families().every((other) => other.registry !== registry || other.discovers);
    if (allowed && discover !== false) await family.discover();
    if ((await registry.findKey(Class)) !== undefined) break;
  }
  return identityOf(Class);
}

function findInRegistries(Class: AnyClass, definition: Definition): Identity | undefined {
  // Several Auto classes can share a registry, and then the one that the class agrees with counts.
  let found: Identity | undefined;
  for (const { registry, typeKey, fileName } of families()) {
    const type = registry.keyOf(Class);
    if (type === undefined) continue;
    const agrees = (definition.typeKey ?? typeKey) === typeKey && (definition.fileName ?? fileName) === fileName;
    if (agrees) return { type, typeKey, fileName };
    found ??= { type, typeKey, fileName };
  }
  return found;
}

/** Refuses a registration that contradicts what the class declares. */
export function checkAgreement(Class: AnyClass, registered: Identity): Identity {
  const definition = definitionOf(Class, "A registered value");
  const refuse = (what: string, declared: string, given: string): RegError => {
    const problem = `${nameOf(Class)} is registered with the ${what} ${quote(given)}, but ${declared}.`;
    return new RegError("TYPE_CONFLICT", `${problem} Make them the same, or keep only one.`);
  };
  for (const option of ["typeKey", "fileName"] as const) {
    const declared = definition[option];
    if (declared === undefined || declared === registered[option]) continue;
    throw refuse(option, `its ${option} option is ${quote(declared)}`, registered[option]);
  }
  const type = registered.type as string;
  // The option speaks for the class that was declared with it. A subclass of that one may have a type of its own.
  const declaredHere = [Class, Object.getPrototypeOf(Class)].some((link) => Object.hasOwn(link, DEFINITION));
  if (declaredHere && definition.type !== undefined && definition.type !== type) {
    throw refuse("type", `its type option is ${quote(definition.type)}`, type);
  }
  const literals = literalsOf(definition.schema, registered.typeKey);
  if (literals.length === 0 || literals.includes(type)) return registered;
  throw refuse("type", `its schema says ${literals.map(quote).join(" or ")}`, type);
}

/** The identity of `Class` as `family` reached it through `type`, which may be a plugin's long key. */
export function identityIn({ registry, typeKey, fileName }: Family, type: string, Class: AnyClass): Identity {
  return checkAgreement(Class, {
    type: registry.describe(type)?.key ?? registry.keyOf(Class) ?? type,
    typeKey,
    fileName,
  });
}

/** The identity under which `Class` answers to `type`, if it does: a class can have several keys. */
export function identityAs(Class: AnyClass, usual: Identity, type: unknown): Identity | undefined {
  if (typeof type !== "string") return undefined;
  if (type === usual.type) return usual;
  for (const family of families()) {
    const { registry, typeKey } = family;
    if (typeKey !== usual.typeKey || !registry.isLoaded(type) || registry.get(type) !== Class) continue;
    return identityIn(family, type, Class);
  }
  return literalsOf(definitionOf(Class, "This").schema, usual.typeKey).includes(type) ? { ...usual, type } : undefined;
}
