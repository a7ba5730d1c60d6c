import { setTimeout as delay } from "node:timers/promises";
import type { RunView, StatusView } from "@reg/flow/internal";
import { tell } from "../terminal/output.js";
import type { Connection } from "./connect.js";
import { Progress } from "./progress.js";
import { hasEnded, isAtRest, isSoon, standstill } from "./standstill.js";
import { reasonsText } from "./status-text.js";

/** How long the workers have to move a run before this process becomes one. */
const WORKERS_FIRST = 1_000;
const LOOK_EVERY = 1_000;
/** The run and three of its children. */
const MOST_EXPLAINED = 4;

export interface Following {
  /** `rest` is also when the run is paused, blocked, or asleep or in a backoff for long, or waits for a child that is. */
  readonly until: "end" | "rest";
  readonly signal: AbortSignal;
}

/** Waits for a run, with progress on a terminal. */
export async function follow(connection: Connection, run: RunView, { until, signal }: Following): Promise<RunView> {
  const done = new AbortController();
  const following = { until, signal: AbortSignal.any([signal, done.signal]) };
  const waits = new Set<string>();
  try {
    return await Promise.race([
      readEvents(connection, run, following, waits),
      watchWaits(connection, run, following, waits),
    ]);
  } finally {
    done.abort();
  }
}

/** Keeps in `waits` the steps that are in a long backoff or wait for a child, and a cancellation, which may stall. */
async function readEvents(
  connection: Connection,
  run: RunView,
  { until, signal }: Following,
  waits: Set<string>,
): Promise<RunView> {
  const { id, workflow } = run;
  const progress = process.stderr.isTTY ? new Progress() : undefined;
  signal.addEventListener("abort", () => progress?.stop());
  let latest = run;
  for await (const { event } of (await connection.runs.events(run, 0, signal)) ?? []) {
    signal.throwIfAborted();
    if ("step" in event) {
      progress?.show(event);
      const waiting =
        event.type === "step.retrying"
          ? !isSoon(event.retryAt)
          : event.type === "step.started" && event.kind === "join";
      if (waiting) waits.add(event.step);
      else waits.delete(event.step);
      continue;
    }
    const state = event.type.slice("run.".length) as RunView["state"];
    latest = { id, workflow, state, output: event.output, error: event.error };
    if (hasEnded(latest)) break;
    if (state === "cancelling") waits.add(event.type);
    if (state !== "paused" && state !== "sleeping" && state !== "blocked") continue;
    const status = await connection.runs.status(run);
    if (status.state !== state || !isAtRest(status)) continue;
    progress?.flush();
    tell(reasonsText(status, connection, process.stderr));
    if (until === "rest") break;
  }
  return latest;
}

/** No event says that such waits are all that is left, nor what a child does, so the status is asked for. */
async function watchWaits(
  connection: Connection,
  run: RunView,
  { until, signal }: Following,
  waits: ReadonlySet<string>,
): Promise<RunView> {
  let seen: string | undefined;
  let told: string | undefined;
  for (let took = 0; ; ) {
    await delay(Math.max(LOOK_EVERY, 10 * took), undefined, { signal });
    const began = performance.now();
    // Whether a failure to read is the end is for the stream of events to say, which outlasts a server's restart.
    const still = waits.size > 0 ? await standstill(connection.runs, run).catch(() => undefined) : undefined;
    took = Math.min(performance.now() - began, LOOK_EVERY);
    const before = seen;
    seen = still?.map(progressOf).join(";");
    // Twice the same, since a worker may not have had the answer to a pause yet.
    if (!still?.[0] || isAtRest(still[0]) || seen !== before || seen === told) continue;
    told = seen;
    for (const status of still.slice(0, MOST_EXPLAINED)) tell(reasonsText(status, connection, process.stderr));
    const { id, workflow, state, error } = still[0];
    if (until === "rest") return { id, workflow, state, error };
  }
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
