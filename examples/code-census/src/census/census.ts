import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { currentTask, map, task, workflow } from "@reg/flow";
import { type FileEntry, type Listing, listFiles, type Skipped } from "../files/list-files.js";
import { NoSampleError, readSample } from "../files/read-sample.js";
import type { Classifier } from "../models/classifier.js";
import { languageName } from "../models/languages.js";
import type { ReportFile } from "../reports/report-file.js";
import { type Counted, type Summary, summarise } from "./summary.js";

export interface CensusOptions {
  model: Classifier;
  /** Absolute paths that are not counted. */
  exclude: string[];
  /** Where the report is saved, if anywhere. */
  reportFile: ReportFile | undefined;
  onProgress(done: number, total: number): void;
}

/** The whole job. Under an engine each task's result is journalled, so a run that was killed repeats none of them. */
export class Census {
  /** Tells what this process saw of the folder from what an earlier one left in the journal. */
  readonly observer: string = randomUUID();

  constructor(private readonly options: CensusOptions) {}

  @workflow
  async count(dir: string): Promise<{ summary: Summary; observer: string }> {
    const known = new Map<string, Counted | Skipped>();
    // The folder may change while no process runs, so a restart goes round once more and judges only what differs.
    for (;;) {
      const { files, skipped, observer } = await this.list(dir);
      let done = 0;
      const judge = async (file: FileEntry): Promise<Counted | Skipped> => {
        const key = JSON.stringify(file);
        const verdict = known.get(key) ?? (await this.classify(dir, file));
        known.set(key, verdict);
        this.options.onProgress(++done, files.length);
        return verdict;
      };
      const summary = summarise(dir, [...(await map(files, judge, { concurrency: 8 })), ...skipped]);
      if (await this.publish(summary, observer)) return { summary, observer };
    }
  }

  @task
  async list(dir: string): Promise<Listing & { observer: string }> {
    return { ...(await listFiles(dir, { exclude: this.options.exclude })), observer: this.observer };
  }

  @task.withOptions({
    retry: { times: 2, delay: "50ms", if: (error) => !(error instanceof NoSampleError && error.reason === "binary") },
    timeout: "1m",
    fallback: "skip",
  })
  async classify(dir: string, { path, bytes }: FileEntry): Promise<Counted | Skipped> {
    const guess = await this.options.model.classify(await readSample(join(dir, path)));
    if (guess === undefined) return { path, bytes, language: "Unknown", confidence: null };
    return { path, bytes, language: languageName(guess.language), confidence: Number(guess.confidence.toFixed(3)) };
  }

  async skip(_dir: string, { path }: FileEntry): Promise<Skipped> {
    const { error } = currentTask();
    // A broken model must fail the run, and not pass for a folder full of unreadable files.
    if (!(error instanceof NoSampleError)) throw error;
    return { path, reason: error.reason };
  }

  /** Saves the report and returns true, unless the summary rests on what another process saw. */
  @task.withOptions({ rollback: "discardReport" })
  async publish(summary: Summary, observer: string): Promise<boolean> {
    if (observer !== this.observer) return false;
    await this.options.reportFile?.write(summary);
    return true;
  }

  async discardReport(): Promise<void> {
    await this.options.reportFile?.discard();
  }
}
