import { RegError } from "@reg/core";
import { type AnyClass, classDecorator, type DualClassDecorator, describe } from "@reg/core/internal";
import { type LazyRegistry, NAMESPACE } from "@reg/lazy";
import type * as z from "zod";
import { jsonSchemaOf } from "../config/json-schema.js";
import { requireObject, typeIn } from "../config/validate.js";
import { Dispatcher } from "./dispatcher.js";
import { checkAgreement, DEFAULT_CONVENTION, families, nameOf, registrations } from "./identity.js";
import { buildModel, type Choice, loadModel } from "./load.js";
import { nestedField, nestedSchema } from "./nested-schema.js";
import { checkOptionValues, LOAD_OPTIONS, type LoadOptions } from "./options.js";
import type { ClassOf, PretrainedModel } from "./pretrained-types.js";
import { typeError, wrongType } from "./type-errors.js";

export interface AutoRegistryOptions<Model> {
  /** Its name in `NAMESPACE`, under which plugins declare their entries. */
  name: string;
  /** Where its classes are. Default: `NAMESPACE.get(name)`. */
  registry?: LazyRegistry<AnyClass<Model>> | undefined;
  /** The key that holds the type. Default: `"model_type"`. */
  typeKey?: string | undefined;
  /** The config's name in a folder. Default: `"config.json"`. */
  fileName?: string | undefined;
  /** Every class must extend this one. If it is a core registry class, its subclasses are types too. Default: none. */
  base?: AnyClass<Model> | undefined;
  /**
   * At an unknown type, looks for plugins in the working directory's package and then in the entry script's.
   * Default: true, unless `registry` is not in `NAMESPACE`.
   */
  discover?: boolean | undefined;
}

interface Choosing {
  as?: AnyClass;
  discover?: boolean | undefined;
}

/** A model of the given kind, with what `Pretrained` adds if that kind does not say so itself. */
export type Loaded<Model> = Model extends { savePretrained: unknown } ? Model : Model & PretrainedModel;

/** What `AutoRegistry(options)` returns. */
export interface AutoClass<Model> {
  new (): object;

  /** The classes by type. An entry can be a class, an import string or a `lazy()` loader. */
  readonly registry: LazyRegistry<AnyClass<Model>>;

  /**
   * Registers a class under a type. As a function: `AutoModel.register("bert")(BertModel)`.
   *
   * @example
   * @AutoModel.register("bert")
   * class BertModel extends Pretrained(BertConfig) {}
   */
  register(type: string): DualClassDecorator<AnyClass<Model & { readonly config: unknown }>>;

  /**
   * Loads a folder, a config file or a file URL as the class that its type names. `as` checks and narrows the result.
   *
   * @example
   * const bert = await AutoModel.fromPretrained("./model", { as: BertModel });
   */
  fromPretrained<As>(path: string | URL, options: LoadOptions & { as: ClassOf<As> }): Promise<Loaded<As>>;
  fromPretrained(path: string | URL, options?: LoadOptions): Promise<Loaded<Model>>;

  /**
   * Makes the model that a plain object describes. No state is loaded, and one that names no version is current.
   *
   * @example
   * const model = await AutoModel.fromConfig({ model_type: "bert", hidden_size: 64 });
   */
  fromConfig<As>(config: unknown, options: Pick<LoadOptions, "discover"> & { as: ClassOf<As> }): Promise<Loaded<As>>;
  fromConfig(config: unknown, options?: Pick<LoadOptions, "discover">): Promise<Loaded<Model>>;

  /**
   * A schema for a field that holds a config of any type here. It yields that config, validated and with its type.
   *
   * @example
   * z.object({ text_config: AutoModel.schema() });
   */
  schema(): z.ZodType<Record<string, unknown>, object>;

  /**
   * A JSON Schema of the config files, for editors. It imports every type.
   *
   * @example
   * await writeFile("config.schema.json", JSON.stringify(await AutoModel.jsonSchema()));
   */
  jsonSchema(): Promise<Record<string, unknown>>;
}

/**
 * Makes a class that picks the class for a config by the type that the config names.
 *
 * @example
 * class AutoTokenizer extends AutoRegistry<Tokenizer>({
 *   name: "tokenizers",
 *   typeKey: "tokenizer_class",
 *   fileName: "tokenizer_config.json",
 * }) {}
 */
export function AutoRegistry<Model = PretrainedModel>(options: AutoRegistryOptions<Model>): AutoClass<Model> {
  checkOptionValues("AutoRegistry", options ?? {}, ["name", "registry", "typeKey", "fileName", "base", "discover"]);
  if (options?.name === undefined)
    throw new RegError("INVALID_OPTION", 'AutoRegistry needs a "name", such as "models".');
  const { name, typeKey = DEFAULT_CONVENTION.typeKey, fileName = DEFAULT_CONVENTION.fileName } = options;
  const registry = (options.registry ?? NAMESPACE.get(name)) as LazyRegistry;
  if (options.base) registry.configure({ base: options.base });
  const discover = options.discover ?? [...NAMESPACE].some(([, listed]) => listed === registry);
  const dispatcher = new Dispatcher(name, registry, typeKey, fileName, discover);
  families().push(dispatcher);

  async function choose(type: unknown, { as, discover }: Choosing, file?: string): Promise<Choice> {
    const choice = await dispatcher.choose(type, file, discover);
    if (!as || choice.Class === as || choice.Class.prototype instanceof as) return choice;
    throw typeError(typeKey, wrongType(type, `its class ${nameOf(choice.Class)} is not a ${nameOf(as)}`), file);
  }

  class Auto {
    static readonly registry = registry;

    static register(type: string): DualClassDecorator {
      if (typeof type !== "string" || type === "") {
        throw new RegError(
          "INVALID_ARGUMENT",
          `register takes a type, as in register("bert"), but got ${describe(type)}.`,
        );
      }
      return classDecorator("register", (Class: AnyClass) => {
        const identity = checkAgreement(Class, { type, typeKey, fileName });
        registry.register(type)(Class);
        if (!registrations().has(Class)) registrations().set(Class, identity);
      });
    }

    static async fromPretrained(path: string | URL, options: LoadOptions & { as?: AnyClass } = {}): Promise<object> {
      checkOptionValues("fromPretrained", options, [...LOAD_OPTIONS, "as"]);
      return loadModel(path, dispatcher, options, (type, file) => choose(type, options, file));
    }

    static async fromConfig(config: unknown, options: Choosing = {}): Promise<object> {
      checkOptionValues("fromConfig", options, ["as", "discover"]);
      requireObject(config);
      return buildModel(await choose(typeIn(config, typeKey), options), config, options.discover);
    }

    static schema(): z.ZodType {
      return nestedSchema(dispatcher);
    }

    static jsonSchema(): Promise<Record<string, unknown>> {
      return jsonSchemaOf(nestedField(dispatcher));
    }
  }
  return Auto as unknown as AutoClass<Model>;
}

/**
 * The Auto class for `config.json` and `model_type`, on `NAMESPACE.get("models")`, where plugins put their models.
 *
 * @example
 * const model = await AutoModel.fromPretrained("./model");
 */
export class AutoModel extends AutoRegistry({ name: "models" }) {}
