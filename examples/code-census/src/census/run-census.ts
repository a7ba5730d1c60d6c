import { createHash } from "node:crypto";
import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { createEngine, sqlite } from "@reg/flow";
import type { Census } from "./census.js";
import type { Summary } from "./summary.js";

type Outcome = Awaited<ReturnType<Census["count"]>>;

export interface RunOptions {
  dir: string;
  /** The folder of journals. */
  stateDir: string;
  modelVersion: string;
  /** Called when there is earlier work to go on with. */
  onResume(): void;
}

/** Goes on with this folder's unfinished census if there is one, and starts a new one if not. */
export async function runCensus(census: Census, options: RunOptions): Promise<Summary> {
  const engine = await createEngine({ workflows: [census], backend: sqlite(await journalPath(options)) });

  async function nextOutcome(onResume?: () => void): Promise<Outcome> {
    const [latest] = (await engine.listRuns({ limit: 1 })).runs;
    const earlier = latest && latest.state !== "completed" ? await engine.getRun(latest.id) : undefined;
    // Two processes that start at the same moment arrive at the same id, and so at one run.
    if (!earlier) return engine.run(census.count, options.dir, { id: digest(latest?.id ?? "") });
    onResume?.();
    const run = latest?.state === "failed" ? await earlier.retry() : earlier;
    return (await run.result()) as Outcome;
  }

  try {
    await engine.prune({ olderThan: "1h" });
    // A run that another process carried out says nothing about this one: it may have failed on that process's report
    // file, and if it succeeded, it wrote that process's report.
    let outcome = await nextOutcome(options.onResume).catch(() => nextOutcome());
    while (outcome.observer !== census.observer) outcome = await nextOutcome();
    return outcome.summary;
  } finally {
    await engine.close();
  }
}

/** An engine takes up every unfinished run that it finds, so each folder, model and workflow has a journal of its own. */
async function journalPath({ dir, stateDir, modelVersion }: RunOptions): Promise<string> {
  const workflowCode = await readFile(new URL("./census.js", import.meta.url), "utf8");
  await mkdir(stateDir, { recursive: true });
  return join(stateDir, `${digest(JSON.stringify([dir, modelVersion, workflowCode]))}.db`);
}

function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}
