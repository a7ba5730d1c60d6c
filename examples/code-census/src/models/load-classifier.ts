import { createHash } from "node:crypto";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { discoverPlugins } from "@reg/lazy";
import { AutoModel } from "@reg/pretrained";
import type { Classifier } from "./classifier.js";
import "./naive-bayes.js";

/** The model in a folder. The `model_type` in its config.json picks the class, and only that class is imported. */
export async function loadClassifier(dir: string): Promise<Classifier> {
  // From this file, because the working directory is the user's and not this program's.
  await discoverPlugins({ from: import.meta.url });
  const model = await AutoModel.fromPretrained(dir);
  if (!isClassifier(model)) throw new Error(`The model in ${dir} has no classify method, so it cannot tell languages.`);
  return model;
}

function isClassifier(model: object): model is Classifier {
  return "classify" in model && typeof model.classify === "function";
}

/** Changes when a file in the model's folder does. */
export async function modelVersion(dir: string): Promise<string> {
  const hash = createHash("sha256").update(dir);
  for (const name of (await readdir(dir)).sort()) {
    const stats = await stat(join(dir, name)).catch(() => undefined);
    if (stats?.isFile()) hash.update(`\0${name}\0${stats.size}\0${stats.mtimeMs}`);
  }
  return hash.digest("hex");
}
