import { AutoRegistry } from "@reg/pretrained";

export interface Tokenizer {
  tokenize(text: string): string[];
  encode(text: string): number[];
}

export class AutoTokenizer extends AutoRegistry<Tokenizer>({
  name: "tokenizers",
  typeKey: "tokenizer_class",
  fileName: "tokenizer_config.json",
}) {}
