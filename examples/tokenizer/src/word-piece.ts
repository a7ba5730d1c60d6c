import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Pretrained } from "@reg/pretrained";
import { z } from "zod";
import { AutoTokenizer, type Tokenizer } from "./auto-tokenizer.js";

const Config = z.object({
  do_lower_case: z.boolean().default(true),
  unk_token: z.string().default("[UNK]"),
  max_input_chars_per_word: z.int().positive().default(100),
});

/** Splits each word into the longest pieces that the vocabulary has. `##` marks a piece that continues a word. */
@AutoTokenizer.register("WordPiece")
export class WordPiece extends Pretrained(Config) implements Tokenizer {
  readonly #ids: Map<string, number>;

  constructor(
    config: z.input<typeof Config>,
    readonly vocabulary: readonly string[],
  ) {
    super(config);
    this.#ids = new Map(vocabulary.map((token, id) => [token, id]));
    if (!this.#ids.has(this.config.unk_token)) throw new Error(`The vocabulary lacks ${this.config.unk_token}.`);
  }

  /** Keeps the words that recur, and every character, so that other words can be spelt out. */
  static train(corpus: string): WordPiece {
    const config = Config.parse({});
    const counts = new Map<string, number>();
    for (const word of wordsOf(corpus.toLowerCase())) counts.set(word, (counts.get(word) ?? 0) + 1);
    const recurring = [...counts].filter(([, count]) => count > 1).map(([word]) => word);
    const characters = [...counts.keys()].flatMap((word) => [...word]).sort();
    const tokens = [config.unk_token, ...recurring, ...characters, ...characters.map((each) => `##${each}`)];
    return new WordPiece(config, [...new Set(tokens)]);
  }

  // The constructor needs the vocabulary, so this reads it first. `loadState` would come too late.
  static override async restore(config: z.output<typeof Config>, dir: string): Promise<WordPiece> {
    const text = await readFile(join(dir, "vocab.txt"), "utf8");
    return new this(config, text.trim().split(/\r\n?|\n/));
  }

  protected override async saveState(dir: string): Promise<void> {
    await writeFile(join(dir, "vocab.txt"), `${this.vocabulary.join("\n")}\n`);
  }

  tokenize(text: string): string[] {
    const words = wordsOf(this.config.do_lower_case ? text.toLowerCase() : text);
    return words.flatMap((word) => this.#pieces(word) ?? this.config.unk_token);
  }

  encode(text: string): number[] {
    return this.tokenize(text).map((token) => this.#ids.get(token) as number);
  }

  #pieces(word: string): string[] | undefined {
    if (word.length > this.config.max_input_chars_per_word) return undefined;
    const pieces: string[] = [];
    for (let start = 0, end = word.length; start < word.length; ) {
      if (end === start) return undefined;
      const piece = (start > 0 ? "##" : "") + word.slice(start, end);
      if (this.#ids.has(piece)) {
        pieces.push(piece);
        [start, end] = [end, word.length];
      } else end--;
    }
    return pieces;
  }
}

function wordsOf(text: string): string[] {
  return text.normalize().match(/[\p{L}\p{M}\p{N}]+|\S/gu) ?? [];
}
