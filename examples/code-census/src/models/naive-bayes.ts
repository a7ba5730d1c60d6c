import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { AutoModel, Pretrained } from "@reg/pretrained";
import { z } from "zod";
import { decode } from "../files/decode.js";
import type { Classifier, Guess } from "./classifier.js";

const NaiveBayesConfig = z.object({
  /** Added to every count, so that a token never seen in a language does not rule it out. Default 0.1. */
  smoothing: z.number().positive().default(0.1),
});

const COUNTS_FILE = "counts.json";
const SavedCounts = z.array(z.tuple([z.string(), z.array(z.tuple([z.string(), z.int().positive()]))]));

/** Multinomial naive Bayes over the distinct words and runs of punctuation in a file. */
@AutoModel.register("naive-bayes")
export class NaiveBayes extends Pretrained(NaiveBayesConfig) implements Classifier {
  /** By language: in how many files each token was seen, and the sum of those counts. */
  readonly #languages = new Map<string, { counts: Map<string, number>; total: number }>();
  readonly #vocabulary = new Set<string>();

  get languages(): string[] {
    return [...this.#languages.keys()];
  }

  learn(language: string, text: string): void {
    for (const token of tokensOf(text)) this.#count(language, token, 1);
  }

  async classify(text: string): Promise<Guess | undefined> {
    const tokens = tokensOf(text).filter((token) => this.#vocabulary.has(token));
    const { smoothing } = this.config;
    // No prior: the folder that is counted need not have the training folder's mix of languages.
    const scores = [...this.#languages].map(([language, { counts, total }]) => {
      const all = total + smoothing * this.#vocabulary.size;
      const score = tokens.reduce((sum, token) => sum + Math.log(((counts.get(token) ?? 0) + smoothing) / all), 0);
      return { language, score };
    });
    const [best] = scores.sort((a, b) => b.score - a.score);
    if (best === undefined || tokens.length === 0) return undefined;
    const odds = scores.reduce((sum, { score }) => sum + Math.exp(score - best.score), 0);
    return { language: best.language, confidence: 1 / odds };
  }

  protected override async saveState(dir: string): Promise<void> {
    const saved = [...this.#languages].map(([language, { counts }]) => [language, [...counts]]);
    await writeFile(join(dir, COUNTS_FILE), JSON.stringify(saved));
  }

  protected override async loadState(dir: string): Promise<void> {
    const file = join(dir, COUNTS_FILE);
    const text = decode(await readFile(file));
    try {
      for (const [language, counts] of SavedCounts.parse(JSON.parse(text ?? ""))) {
        for (const [token, count] of counts) this.#count(language, token, count);
      }
    } catch (cause) {
      throw new Error(`${file} does not hold a naive Bayes model's counts. Train the model again.`, { cause });
    }
  }

  #count(language: string, token: string, times: number): void {
    const seen = this.#languages.get(language) ?? { counts: new Map<string, number>(), total: 0 };
    seen.counts.set(token, (seen.counts.get(token) ?? 0) + times);
    seen.total += times;
    this.#languages.set(language, seen);
    this.#vocabulary.add(token);
  }
}

function tokensOf(text: string): string[] {
  return [...new Set(text.match(/[A-Za-z_]{1,30}|[!-/:-@[-^`{-~]{1,3}/g))];
}
