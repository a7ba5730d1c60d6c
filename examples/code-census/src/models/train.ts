import { join } from "node:path";
import { listFiles } from "../files/list-files.js";
import { NoSampleError, readSample } from "../files/read-sample.js";
import { languageOfPath } from "./languages.js";
import { NaiveBayes } from "./naive-bayes.js";

/** A model that has learnt from the text files in `dir`, each labelled by its extension. */
export async function train(dir: string, exclude: string[]): Promise<{ model: NaiveBayes; files: number }> {
  const model = new NaiveBayes({});
  let files = 0;
  for (const { path } of (await listFiles(dir, { exclude })).files) {
    const language = languageOfPath(path);
    if (language === undefined) continue;
    try {
      model.learn(language, await readSample(join(dir, path)));
      files++;
    } catch (error) {
      if (!(error instanceof NoSampleError)) throw error;
    }
  }
  if (model.languages.length < 2) {
    throw new Error(`Training needs text files in at least two languages, and ${dir} has ${model.languages.length}.`);
  }
  return { model, files };
}
