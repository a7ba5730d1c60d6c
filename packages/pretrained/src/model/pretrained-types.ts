import type { AnyClass } from "@reg/core/internal";
import type { Migration } from "../config/definition.js";
import type { LoadOptions, SaveOptions } from "./options.js";

export interface PretrainedOptions<Base extends AnyClass = AnyClass> {
  /** The type that its files carry. Default: the key that it is registered under, else a literal in the schema. */
  type?: string | undefined;
  /** The key that holds the type. Default: that of its Auto class, else `"model_type"`. */
  typeKey?: string | undefined;
  /** The config's name in a folder. Default: that of its Auto class, else `"config.json"`. */
  fileName?: string | undefined;
  /** A class to inherit from. Its constructor gets the arguments that follow the config. Default: none. */
  extends?: Base | undefined;
  /** Saved as `config_version`. A file without one is version 1, and a newer file is refused. Default: no version. */
  version?: number | undefined;
  /** By the version that each reads: `{ 1: (v1) => v2, 2: (v2) => v3 }`. Default: none. */
  migrations?: Readonly<Record<number, Migration>> | undefined;
}

/** An instance of a class made with `Pretrained`. Only a type: test for a class of your own with `instanceof`. */
export declare class PretrainedModel<Config = object> {
  /** Validated, with defaults filled in. Keys that the schema does not know are kept here too. */
  readonly config: Config;

  /**
   * Saves the config and the state files in a folder, which is made if need be. Whatever interrupts it, the folder
   * loads as the whole old model or the whole new one.
   *
   * @example
   * await model.savePretrained("./model");
   */
  savePretrained(path: string | URL, options?: SaveOptions): Promise<void>;

  /** Writes the files that go beside the config. `dir` is an empty folder, whose contents are moved into place. */
  protected saveState(dir: string): void | Promise<void>;

  /** Reads the files that `saveState` wrote. */
  protected loadState(dir: string): void | Promise<void>;
}

/** A class, whatever its constructor takes and even if that is private. */
export interface ClassOf<Instance> {
  readonly prototype: Instance;
}

export interface PretrainedStatics<Input, Config> {
  /**
   * Loads a folder, a config file or a file URL as this class. A file of another type is refused.
   *
   * @example
   * const model = await BertModel.fromPretrained("./model", { overrides: { hidden_size: 64 } });
   */
  fromPretrained<Model>(this: ClassOf<Model>, path: string | URL, options?: LoadOptions<Input>): Promise<Model>;

  /**
   * Makes the model for a validated config: `new this(config)`, then `loadState(dir)`. Override it when the
   * constructor needs more.
   *
   * @example
   * static override async restore(config: Config, dir: string) {
   *   return new this(config, await readFile(join(dir, "vocab.txt"), "utf8"));
   * }
   */
  restore(config: Config, dir: string): object | Promise<object>;
}

/** The config can be left out when every key has a default. */
type ConfigArguments<Input, Rest extends unknown[]> = [Record<never, never>, []] extends [Input, Rest]
  ? [config?: Input, ...rest: Partial<Rest>]
  : [config: Input, ...rest: Rest];

/** What `Pretrained(schema)` returns. */
export interface PretrainedClass<Input, Config> extends PretrainedStatics<Input, Config> {
  new (...args: ConfigArguments<Input, []>): PretrainedModel<Config>;
}

/** What `Pretrained(schema, { extends: Base })` returns. It is abstract, so that `Base`'s abstract members stay so. */
export type PretrainedSubclass<Input, Config, Base extends AnyClass> = Base extends abstract new (
  ...args: infer Rest
) => infer Instance
  ? (abstract new (
      ...args: ConfigArguments<Input, Rest>
    ) => PretrainedModel<Config> & Instance) &
      PretrainedStatics<Input, Config> &
      Omit<Base, "prototype">
  : never;
