import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { float, Pretrained } from "@reg/pretrained";
import { z } from "zod";

const Config = z.object({
  num_features: z.int().positive(),
  bias: float().default(0),
});

// `type` matches the key in package.json, so the class saves under it even where an app imports it directly.
// When the config changes shape, raise `version` and add a migration: users' folders outlive your releases.
export class LinearModel extends Pretrained(Config, { type: "linear", version: 1 }) {
  weights: number[] = new Array(this.config.num_features).fill(0);

  predict(features: readonly number[]): number {
    const { num_features, bias } = this.config;
    if (features.length !== num_features)
      throw new Error(`Expected ${num_features} features, but got ${features.length}.`);
    return features.reduce((sum, feature, index) => sum + feature * this.weights[index], bias);
  }

  protected override async saveState(dir: string): Promise<void> {
    await writeFile(join(dir, "weights.json"), JSON.stringify(this.#checked(this.weights)));
  }

  protected override async loadState(dir: string): Promise<void> {
    this.weights = this.#checked(JSON.parse(await readFile(join(dir, "weights.json"), "utf8")));
  }

  #checked(weights: unknown): number[] {
    return z.array(z.number()).length(this.config.num_features).parse(weights);
  }
}
