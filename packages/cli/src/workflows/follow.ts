import { setTimeout as delay } from "node:timers/promises";
import type { RunView, StatusView } from "@reg/flow/internal";
import { tell } from "../terminal/output.js";
import type { Connection } from "./connect.js";
import { Progress } from "./progress.js";
import { reasonsText } from "./status-text.js";

/** How long the workers have to move a run before this process becomes one. */
const WORKERS_FIRST = 1_000;
/** A sleep or a backoff that ends sooner is waited out. */
const SHORT_WAIT = 30_000;

export interface Following {
  /** `rest` is also when the run is paused, blocked, or asleep for long. */
  readonly until: "end" | "rest";
  readonly signal: AbortSignal;
}

export const hasEnded = ({ state }: RunView): boolean => ["completed", "failed", "cancelled"].includes(state);

/** Waits for a run, with progress on a terminal. */
export async function follow(connection: Connection, run: RunView, { until, signal }: Following): Promise<RunView> {
  const { id, workflow } = run;
  const progress = process.stderr.isTTY ? new Progress() : undefined;
  let latest = run;
  try {
    for await (const { event } of (await connection.runs.events(run, 0, signal)) ?? []) {
      progress?.show(event);
      if ("step" in event) continue;
      const state = event.type.slice("run.".length) as RunView["state"];
      latest = { id, workflow, state, output: event.output, error: event.error };
      if (hasEnded(latest)) break;
      if (state !== "paused" && state !== "sleeping" && state !== "blocked") continue;
      const status = await connection.runs.status(run);
      if (status.state !== state || (state === "sleeping" && wakesSoon(status))) continue;
      tell(reasonsText(status, connection, process.stderr));
      if (until === "rest") break;
    }
  } finally {
    progress?.stop();
  }
  return latest;
}

function wakesSoon({ steps }: StatusView): boolean {
  return steps.some(({ state, until }) => state === "waiting" && until && Date.parse(until) - Date.now() < SHORT_WAIT);
}

/** What changes when a worker does anything for a run. */
export function progressOf({ steps }: StatusView): string {
  return steps.map(({ state, attempts }) => `${state}${attempts.length}`).join();
}

/**
 * Makes this process a worker if no other moves the run on from `before`. With one up, a command that was typed on a
 * laptop must not start executing production's runs.
 */
export async function workIfNobodyDoes(
  connection: Connection,
  run: RunView,
  before: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  if (!connection.work) return;
  await delay(WORKERS_FIRST, undefined, { signal });
  const status = await connection.runs.status(run);
  const untouched = status.state === "pending" || (!hasEnded(status) && progressOf(status) === before);
  if (!untouched || signal.aborted) return;
  if (process.stderr.isTTY) tell("No worker has moved the run, so this process does.");
  await connection.work();
}
