import { Census } from "../census/census.js";
import { runCensus } from "../census/run-census.js";
import { loadClassifier, modelVersion } from "../models/load-classifier.js";
import { train } from "../models/train.js";
import { printableLines } from "../reports/printable.js";
import { ReportFile } from "../reports/report-file.js";
import { type Arguments, parseArguments, USAGE } from "./arguments.js";
import { ProgressBar } from "./progress-bar.js";

const progress = new ProgressBar(process.stderr);

/** Runs the command and gives its exit code: 1 if the work failed, 2 for bad usage. Only the report goes to stdout. */
export async function main(args: string[], defaultDir = "."): Promise<number> {
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    // EPIPE is a reader such as `head` that has seen enough.
    if (error.code === "EPIPE") return;
    tell(`Could not print the report: ${error.message}`);
    process.exit(1);
  });
  let parsed: Arguments | "help" | undefined;
  try {
    parsed = await parseArguments(args, defaultDir);
    if (parsed === "help") process.stdout.write(USAGE);
    else if (parsed.trainInto) await trainModel(parsed.dir, parsed.trainInto);
    else await countLanguages(parsed);
    return 0;
  } catch (error) {
    tell(error instanceof Error ? error.message : String(error));
    return parsed === undefined ? 2 : 1;
  }
}

async function countLanguages({ dir, format, out, modelDir, stateDir }: Arguments): Promise<void> {
  // There is nothing to save first: whatever is done is in the journal already.
  process.once("SIGINT", () => {
    tell("Stopped. Run the same command to go on.");
    process.exit(130);
  });
  const census = new Census({
    model: await loadClassifier(modelDir),
    exclude: out ? [stateDir, out] : [stateDir],
    reportFile: out ? new ReportFile(out, format) : undefined,
    onProgress: (done, total) => progress.update(done, total),
  });
  const summary = await runCensus(census, {
    dir,
    stateDir,
    modelVersion: await modelVersion(modelDir),
    onResume: () => tell("Going on with the unfinished census of this folder."),
  });
  progress.clear();
  if (out) tell(`Wrote ${out}`);
  else process.stdout.write(format.render(summary));
}

async function trainModel(dir: string, modelDir: string): Promise<void> {
  const { model, files } = await train(dir, [modelDir]);
  await model.savePretrained(modelDir);
  tell(`Learnt ${model.languages.length} languages from ${files} files. Use the model with --model ${modelDir}`);
}

function tell(message: string): void {
  progress.clear();
  process.stderr.write(`${printableLines(message)}\n`);
}
