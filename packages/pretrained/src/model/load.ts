import { RegError } from "@reg/core";
import { type AnyClass, quote, shared } from "@reg/core/internal";
import { type Definition, migrate, VERSION_KEY } from "../config/definition.js";
import { withNestedTypes } from "../config/nested-field.js";
import { applyOverrides } from "../config/overrides.js";
import { toInput, withPlainNumbers } from "../config/to-input.js";
import {
  declares,
  inputOf,
  type Origin,
  origins,
  requireObject,
  type Tag,
  validate,
  withLink,
} from "../config/validate.js";
import { parseJson } from "../file/parse-json.js";
import { getOwn, isPlainObject, kindOf, type PlainObject } from "../file/plain-object.js";
import { locate } from "../folder/locate.js";
import { readFolder } from "../folder/read-folder.js";
import { type Convention, DEFINITION, definitionOf, type Identity, nameOf } from "./identity.js";
import type { LoadOptions } from "./options.js";
import { typeError, wrongType } from "./type-errors.js";

/** What a save needs to know about a model beyond its class and config. */
export interface History {
  origin: Origin | undefined;
  /** Set when the model was made under a particular one of its class's types. */
  identity: Identity | undefined;
  /** Its file named no type, so saving adds none. */
  untagged?: boolean;
}

export const histories = (): WeakMap<object, History> => shared("pretrained.histories", () => new WeakMap());

export interface Choice {
  readonly Class: AnyClass;
  readonly identity: Identity;
}

/** Picks the class for the type that a file names, or throws. */
type Choose = (type: unknown, file: string) => Choice | Promise<Choice>;

/** Every `fromPretrained`: read, choose the class, migrate, override, validate, restore. */
export function loadModel(
  path: string | URL,
  convention: Convention,
  options: LoadOptions,
  choose: Choose,
): Promise<object> {
  const { typeKey, fileName } = convention;
  const { overrides, signal, discover } = options;
  return readFolder(
    locate(path, fileName, options.subfolder),
    async ({ text, file, dir }) => {
      const document = parseJson(text, file);
      requireObject(document, file);
      const written = getOwn(document, typeKey) ?? undefined;
      const overridden = getOwn(overrides, typeKey);
      const type = written ?? options.type ?? overridden;
      for (const claim of [options.type, overridden]) {
        if (claim === undefined || claim === type) continue;
        throw typeError(typeKey, wrongType(type, `${quote(String(claim))} was asked for`), file);
      }

      const { Class, identity } = await choose(type, file);
      const definition = definitionOf(Class, "This");
      const current = migrate(definition, document, 1, file);
      const config = await withNestedTypes({ saved: true, discover }, () => {
        const tagged = overridden === undefined ? current : { ...current, [typeKey]: type };
        const merged = overrides ? applyOverrides(definition.schema, tagged, overrides, file) : current;
        return validate(definition, merged, identity, {
          owner: nameOf(Class) + migrationNote(definition, document, 1),
          file,
        });
      });
      noteSource(config, text, []);
      signal?.throwIfAborted();

      const origin = reserve(config);
      const model: unknown = await (Class as unknown as Restorable).restore(config, dir);
      if (!(model instanceof Class)) {
        throw new RegError(
          "INVALID_RESTORE",
          `${nameOf(Class)}.restore must return the model, but returned ${kindOf(model)}.`,
        );
      }
      signal?.throwIfAborted();
      // A registry that ignores case leaves the file's own spelling to be written back.
      const sameKey = typeof type === "string" && type.toLowerCase() === identity.type?.toLowerCase();
      histories().set(model as object, {
        // `restore` may have built the model from a config of its own making.
        origin: { ...(histories().get(model as object)?.origin ?? origin), source: origin.source },
        identity: sameKey && !declares(definition.schema, typeKey) ? { ...identity, type } : identity,
        untagged: written === undefined && overridden === undefined,
      });
      return model as object;
    },
    signal,
  );
}

interface Restorable {
  restore(config: unknown, dir: string): unknown;
}

/** `Auto.fromConfig`, once the class is chosen. */
export async function buildModel({ Class, identity }: Choice, given: PlainObject, discover?: boolean): Promise<object> {
  const definition = definitionOf(Class, "This");
  if (needsFolder(Class)) {
    const problem = `fromConfig cannot make ${nameOf(Class)}: its constructor needs more than a config, which its restore reads from a folder.`;
    throw new RegError("NEEDS_FOLDER", `${problem} Use fromPretrained, or give the other parameters defaults.`);
  }
  const current = definition.version ?? 1;
  const config = await withNestedTypes({ discover }, () =>
    revalidate(definition, given, identity, nameOf(Class), current),
  );
  const origin = reserve(config);
  const model = new (Class as new (config: unknown) => object)(config);
  histories().set(model, { origin: histories().get(model)?.origin ?? origin, identity });
  return model;
}

/** Whether `Class` overrides `restore`, and has a constructor that asks for more than the config. */
function needsFolder(Class: AnyClass): boolean {
  const chain: AnyClass[] = [];
  for (let at = Class; typeof at === "function"; at = Object.getPrototypeOf(at)) chain.push(at);
  const made = chain.findIndex((link) => Object.hasOwn(link, DEFINITION));
  if (!chain.slice(0, made).some((link) => Object.hasOwn(link, "restore"))) return false;
  // A class with no constructor of its own has length 0. Those from `extends` up do not take the config.
  const nearest = chain.findIndex((link) => link.length > 0);
  return nearest > made || (chain[nearest]?.length ?? 0) > 1;
}

/**
 * A config of its own for a new model, from plain input or from a config that was validated before, whose
 * transforms must not run twice. Input that names no version is `assumed`.
 */
export function revalidate(
  definition: Definition,
  given: PlainObject,
  tag: Tag,
  owner: string,
  assumed: number,
): PlainObject {
  const earlier = origins().get(given);
  const document =
    earlier?.definition === definition
      ? withLink(toInput(definition.schema, inputOf(definition, given, tag), earlier.input) as PlainObject, earlier)
      : migrate(definition, given, assumed);
  const note = earlier?.definition === definition ? "" : migrationNote(definition, given, assumed);
  const config = validate(definition, withPlainNumbers(document) as PlainObject, tag, { owner: owner + note });
  if (earlier?.source) noteSource(config, earlier.source.text, earlier.source.path);
  return config;
}

/** A current config that leaves its version out goes through the migrations, and its errors make no sense unless told. */
function migrationNote({ version = 1 }: Definition, document: PlainObject, assumed: number): string {
  if (assumed >= version || getOwn(document, VERSION_KEY) !== undefined) return "";
  return ` (it has no ${VERSION_KEY}, so it was migrated from version ${assumed}; the current one is ${version})`;
}

function reserve(config: PlainObject): Origin {
  const origin = origins().get(config) as Origin;
  origin.reserved = true;
  return origin;
}

/** Tells a config, and those nested in it, where their numbers are spelt. */
function noteSource(value: object, text: string, path: readonly string[], seen = new Set<object>()): void {
  seen.add(value);
  const origin = origins().get(value);
  if (origin) origin.source = { text, path };
  for (const key of Object.keys(value)) {
    const child = (value as PlainObject)[key];
    if ((Array.isArray(child) || isPlainObject(child)) && !seen.has(child))
      noteSource(child, text, [...path, key], seen);
  }
}
