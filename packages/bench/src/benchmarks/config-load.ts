import { mkdirSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { AutoModel, Pretrained } from "@reg/pretrained";
import * as z from "zod";
import type { Benchmark, Work } from "../harness/benchmark.js";

const LOADS = 200;

/** The size and shape of a language model's config. The schema leaves some keys unknown. */
const CONFIG = {
  architectures: ["DecoderForCausalLM"],
  attention_bias: false,
  attention_dropout: 0.1,
  bos_token_id: 1,
  eos_token_id: [2, 7, 9],
  head_dim: 96,
  hidden_act: "silu",
  hidden_size: 3072,
  initializer_range: 0.02,
  intermediate_size: 8192,
  max_position_embeddings: 65536,
  mlp_bias: false,
  model_type: "decoder",
  num_attention_heads: 32,
  num_hidden_layers: 28,
  num_key_value_heads: 8,
  rms_norm_eps: 0.00001,
  rope_scaling: { factor: 8, high_freq_factor: 4, low_freq_factor: 1, rope_type: "linear" },
  rope_theta: 250000,
  tie_word_embeddings: true,
  torch_dtype: "bfloat16",
  transformers_version: "4.50.0",
  use_cache: true,
  vocab_size: 64000,
};

const schema = z.object({
  attention_dropout: z.number().default(0),
  eos_token_id: z.array(z.int()),
  hidden_act: z.enum(["gelu", "silu"]),
  hidden_size: z.int().positive(),
  intermediate_size: z.int().positive(),
  max_position_embeddings: z.int(),
  num_attention_heads: z.int(),
  num_hidden_layers: z.int(),
  rms_norm_eps: z.number(),
  rope_scaling: z.object({ factor: z.number(), rope_type: z.string() }).nullish(),
  rope_theta: z.number(),
  vocab_size: z.int(),
});

class Decoder extends Pretrained(schema) {}
AutoModel.register("decoder")(Decoder);

function loads(load: () => Promise<{ config: object }>): Work {
  mkdirSync("model");
  writeFileSync("model/config.json", JSON.stringify(CONFIG, null, 2));
  return {
    operations: LOADS,
    expected: LOADS * CONFIG.hidden_size,
    warmUps: 5,
    runs: 10,
    async run() {
      let sum = 0;
      for (let done = 0; done < LOADS; done++) sum += Reflect.get((await load()).config, "hidden_size");
      return sum;
    },
  };
}

const BY_HAND = "readFile + JSON.parse + zod";

export default {
  title: "loading a config of 24 keys",
  operation: "load",
  cases: {
    [BY_HAND]: () =>
      loads(async () => ({ config: schema.parse(JSON.parse(await readFile("model/config.json", "utf8"))) })),
    "Class.fromPretrained": () => loads(() => Decoder.fromPretrained("model")),
    "AutoModel.fromPretrained": () => loads(() => AutoModel.fromPretrained("model")),
  },
  targets: [
    { case: "Class.fromPretrained", relativeTo: BY_HAND, atMost: 2 },
    { case: "AutoModel.fromPretrained", relativeTo: BY_HAND, atMost: 2 },
  ],
} satisfies Benchmark;
