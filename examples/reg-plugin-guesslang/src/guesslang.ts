import { Pretrained } from "@reg/pretrained";
import detection from "@vscode/vscode-languagedetection";
import { z } from "zod";

const GuesslangConfig = z.object({
  /** A best guess that is less sure than this counts as no guess. From 0 to 1, default 0.2. */
  min_confidence: z.number().min(0).max(1).default(0.2),
  /** Shorter text gets no guess. In characters, default 20. */
  min_length: z.int().min(1).default(20),
});

/**
 * Tells 54 programming languages apart, with the weights that ship in `@vscode/vscode-languagedetection`.
 *
 * @example
 * await new Guesslang({}).classify(source); // { language: "py", confidence: 0.93 }
 */
export class Guesslang extends Pretrained(GuesslangConfig, { type: "guesslang" }) {
  readonly #network = new detection.ModelOperations({ minContentSize: this.config.min_length });
  #previous: Promise<unknown> = Promise.resolve();

  /** The language, named by its usual file extension, or undefined if the model cannot tell. */
  async classify(text: string): Promise<{ language: string; confidence: number } | undefined> {
    // One at a time: calls that overlap the first would each load the weights again.
    const ranking = this.#previous.then(() => this.#network.runModel(text));
    this.#previous = ranking.catch(() => undefined);
    const [best] = await ranking;
    if (best === undefined || best.confidence < this.config.min_confidence) return undefined;
    return { language: best.languageId, confidence: best.confidence };
  }
}
