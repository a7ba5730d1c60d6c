import { Registry } from "@reg/core";
import { expectTypeOf } from "vitest";
import { z } from "zod";
import {
  AutoModel,
  AutoRegistry,
  type ClassOf,
  float,
  type Loaded,
  Pretrained,
  type PretrainedModel,
} from "../index.js";

const Config = z.object({ size: z.int().default(1), rope: z.object({ factor: float() }).optional() });

@AutoModel.register("bert")
export class Bert extends Pretrained(Config) {
  vocab: string[] = [];
  protected override async saveState(dir: string) {
    await super.saveState(dir);
  }
}

expectTypeOf(new Bert().config).toEqualTypeOf<{ size: number; rope?: { factor: number } | undefined }>();
expectTypeOf(Bert.fromPretrained("dir", { overrides: { rope: {}, only_in_file: 1 } })).toEqualTypeOf<Promise<Bert>>();
expectTypeOf(AutoModel.fromPretrained("dir")).toEqualTypeOf<Promise<PretrainedModel>>();
expectTypeOf(AutoModel.fromPretrained("dir", { as: Bert })).toEqualTypeOf<Promise<Bert>>();
expectTypeOf(AutoModel.fromConfig({}, { as: Bert })).toEqualTypeOf<Promise<Bert>>();
AutoModel.registry.set("gpt2", "my-models:GPT2Model");
Bert.fromPretrained("dir", { overrides: { rope: { factor: 2, only_in_file: 1 } } });

// @ts-expect-error a field of the wrong type
new Bert({ size: "1" });
// @ts-expect-error a misspelt field
new Bert({ sise: 1 });
// @ts-expect-error a config with a required key cannot be left out
new (Pretrained(z.object({ size: z.int() })))();
// @ts-expect-error an override of the wrong type
Bert.fromPretrained("dir", { overrides: { rope: { factor: "2" } } });
// @ts-expect-error a misspelt option
AutoModel.fromPretrained("dir", { subFolder: "a" });
// @ts-expect-error state hooks are protected
new Bert().saveState("dir");
// @ts-expect-error a config is an object
Pretrained(z.string());
// @ts-expect-error not a Pretrained class
AutoModel.register("plain")(class {});

abstract class Tokenizer extends Registry {
  constructor(readonly vocab: string[]) {
    super();
  }
  abstract encode(text: string): number[];
}
class AutoTokenizer extends AutoRegistry<Tokenizer>({ name: "tokenizers" }) {}

@AutoTokenizer.register("words")
export class Words extends Pretrained(Config, { extends: Tokenizer }) {
  encode(text: string) {
    return [this.vocab.indexOf(text), this.config.size];
  }
  protected override async loadState(_dir: string) {}
  static override async restore(config: z.output<typeof Config>, _dir: string) {
    return new this(config, []);
  }
}

expectTypeOf(Words.fromPretrained("dir")).toEqualTypeOf<Promise<Words>>();
expectTypeOf(Words.keys()).toEqualTypeOf<string[]>();
expectTypeOf(AutoTokenizer.fromPretrained("dir")).toEqualTypeOf<Promise<Tokenizer & PretrainedModel>>();
expectTypeOf(AutoRegistry({ name: "t", base: Tokenizer }).fromConfig({})).resolves.toExtend<Tokenizer>();

// @ts-expect-error the base's arguments are required
new Words({});
// @ts-expect-error the base's abstract method is missing
export class Unfinished extends Pretrained(Config, { extends: Tokenizer }) {}
// @ts-expect-error not a Tokenizer
AutoTokenizer.register("bert")(Bert);

// A user's declaration file has to name these when it exports `Bert.fromPretrained` or a generic call of `fromConfig`.
expectTypeOf<ThisParameterType<typeof Bert.fromPretrained>>().toEqualTypeOf<ClassOf<unknown>>();
expectTypeOf(AutoTokenizer.fromConfig({}, { discover: false })).toEqualTypeOf<Promise<Loaded<Tokenizer>>>();
