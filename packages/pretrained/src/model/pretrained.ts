import { RegError } from "@reg/core";
import { type AnyClass, describe, quote } from "@reg/core/internal";
import type * as z from "zod";
import type { Definition } from "../config/definition.js";
import { literalsOf } from "../config/schema-shape.js";
import { serialize } from "../config/serialize.js";
import { origins, requireObject } from "../config/validate.js";
import { getOwn } from "../file/plain-object.js";
import { toPath } from "../folder/locate.js";
import { saveFolder } from "../folder/save-folder.js";
import {
  DEFAULT_CONVENTION,
  DEFINITION,
  findIdentity,
  type Identity,
  identityAs,
  identityOf,
  nameOf,
} from "./identity.js";
import { histories, loadModel, revalidate } from "./load.js";
import { checkOptionValues, LOAD_OPTIONS, type LoadOptions, type SaveOptions } from "./options.js";
import type { PretrainedClass, PretrainedOptions, PretrainedSubclass } from "./pretrained-types.js";
import { missingType, typeError, wrongType } from "./type-errors.js";

/**
 * Makes a base class with a typed, validated `config`, which saves to a folder and loads from one.
 *
 * @example
 * class BertModel extends Pretrained(z.object({ hidden_size: z.int().default(768) }), { type: "bert" }) {}
 * await new BertModel({ hidden_size: 1024 }).savePretrained("./model");
 * const model = await BertModel.fromPretrained("./model");
 */
export function Pretrained<Schema extends z.core.$ZodType<object>>(
  schema: Schema,
  options?: PretrainedOptions<never>,
): PretrainedClass<z.input<Schema>, z.output<Schema>>;
export function Pretrained<Schema extends z.core.$ZodType<object>, Base extends AnyClass>(
  schema: Schema,
  options: PretrainedOptions<Base> & { extends: Base },
): PretrainedSubclass<z.input<Schema>, z.output<Schema>, Base>;
export function Pretrained(schema: z.core.$ZodType, options: PretrainedOptions = {}): unknown {
  const definition = define(schema, options);
  const Parent = (options.extends ?? class {}) as new (...args: unknown[]) => object;

  class PretrainedModel extends Parent {
    readonly config: unknown;

    constructor(config: unknown = {}, ...rest: unknown[]) {
      super(...rest);
      this.config = adopt(this, new.target, definition, config);
    }

    static async fromPretrained(path: string | URL, options: LoadOptions = {}): Promise<object> {
      checkOptionValues("fromPretrained", options, LOAD_OPTIONS);
      const usual = await findIdentity(this, options.discover);
      return loadModel(path, usual, options, (type, file) => {
        if (type === undefined && usual.type !== undefined) {
          throw typeError(
            usual.typeKey,
            missingType(`If it is a ${nameOf(this)}, pass type: ${quote(usual.type)}.`),
            file,
          );
        }
        return { Class: this, identity: claim(this, usual, type, file) };
      });
    }

    static async restore(config: unknown, dir: string): Promise<object> {
      const model = new this(config);
      await model.loadState(dir);
      return model;
    }

    async savePretrained(path: string | URL, options: SaveOptions = {}): Promise<void> {
      checkOptionValues("savePretrained", options, ["signal"]);
      const folder = toPath(path);
      const Class = this.constructor as AnyClass;
      const history = histories().get(this);
      const known = history?.identity ?? identityOf(Class);
      // No await for a class with a type, so that its config is taken as it is at the call.
      const identity = known.type === undefined ? await findIdentity(Class) : known;
      const configText = serialize(definition, this.config, history?.origin, identity, !history?.untagged);
      const writeState = (dir: string): void | Promise<void> => this.saveState(dir);
      await saveFolder(folder, { configName: identity.fileName, configText, writeState }, options.signal);
    }

    // These two leave the work to a base class that has them.
    protected saveState(dir: string): void | Promise<void> {
      return Parent.prototype.saveState?.call(this, dir);
    }

    protected loadState(dir: string): void | Promise<void> {
      return Parent.prototype.loadState?.call(this, dir);
    }
  }
  return Object.defineProperty(PretrainedModel, DEFINITION, { value: definition });
}

function define(schema: z.core.$ZodType, options: PretrainedOptions): Definition {
  if (!schema?._zod) {
    const problem = `Pretrained takes a zod 4 schema such as z.object({ … }), but got ${describe(schema)}.`;
    throw new RegError("INVALID_ARGUMENT", problem);
  }
  checkOptionValues("Pretrained", options, ["type", "typeKey", "fileName", "extends", "version", "migrations"]);
  const { type, typeKey, fileName, version, migrations } = options;
  if (options.extends && DEFINITION in options.extends) {
    const problem = `Pretrained: ${nameOf(options.extends)} has a config already, and a class can have only one.`;
    throw new RegError("INVALID_OPTION", `${problem} Share a plain base class, and extend the schema.`);
  }
  for (const from of Object.keys(migrations ?? {})) {
    if (Number(from) < (version ?? 0)) continue;
    const problem = `Pretrained: migration ${from} would never run, because "version" is ${version ?? "not set"}.`;
    throw new RegError("INVALID_OPTION", `${problem} Each is keyed by the version that it reads.`);
  }
  // The schema is looked into only when it must be: it may refer lazily to one that is not defined yet.
  const literals = type === undefined ? [] : literalsOf(schema, typeKey ?? DEFAULT_CONVENTION.typeKey);
  if (type !== undefined && literals.length > 0 && !literals.includes(type)) {
    const problem = `Pretrained: the type option is ${quote(type)}, but the schema says ${literals.map(quote).join(" or ")}.`;
    throw new RegError("TYPE_CONFLICT", `${problem} Make them the same, or keep only one.`);
  }
  return { schema, type, typeKey, fileName, version, migrations };
}

/** The config for a new model. */
function adopt(model: object, Class: AnyClass, definition: Definition, given: unknown): unknown {
  const origin = origins().get(given as object);
  if (origin?.reserved && origin.definition === definition) {
    origin.reserved = false;
    histories().set(model, { origin, identity: undefined });
    return given;
  }
  if (origin?.definition !== definition) requireObject(given);
  const usual = identityOf(Class);
  const type = getOwn(given, usual.typeKey);
  const identity = claim(Class, usual, type);
  const config = revalidate(
    definition,
    given as Record<string, unknown>,
    identity,
    nameOf(Class),
    definition.version ?? 1,
  );
  // Otherwise left open, since a class can be registered after its first instance is made.
  histories().set(model, { origin: origins().get(config), identity: identity === usual ? undefined : identity });
  return config;
}

/** The identity of `Class` for a config that names `type`. */
function claim(Class: AnyClass, usual: Identity, type: unknown, file?: string): Identity {
  const identity = type === undefined ? usual : identityAs(Class, usual, type);
  if (identity || usual.type === undefined) return identity ?? usual;
  throw typeError(usual.typeKey, wrongType(type, `${nameOf(Class)} is of type ${quote(usual.type)}`), file);
}
