import type { RunName, RunView, StatusView, StepView } from "@reg/flow/internal";
import type { Operations } from "./operations.js";

/** A sleep or a backoff that ends sooner is waited out. */
const SHORT_WAIT = 30_000;

export const hasEnded = ({ state }: RunView): boolean => ["completed", "failed", "cancelled"].includes(state);

/** Whether the run waits for other code or a mended journal. A `cancelling` one says so only by its error. */
export const cannotReplay = ({ state, error }: RunView): boolean =>
  state === "blocked" || (state === "cancelling" && error !== undefined);

export const isSoon = (time: string): boolean => Date.parse(time) - Date.now() < SHORT_WAIT;

/** Whether the run's state says that nothing will happen for a while. */
export function isAtRest({ state, steps }: StatusView): boolean {
  if (state !== "sleeping") return state === "paused" || state === "blocked";
  return !steps.some(({ state, until }) => state === "waiting" && until && isSoon(until));
}

/**
 * A run in a long backoff, or waiting for a child, stays `running`. If nothing will happen for a while all the same,
 * this gives the run and the children that it waits for.
 */
export async function standstill(runs: Operations, name: RunName): Promise<StatusView[] | undefined> {
  const run = await runs.status(name);
  if (isAtRest(run) || cannotReplay(run)) return [run];
  if (run.state !== "running" && run.state !== "cancelling") return undefined;
  const open = innermostOpen(run.steps);
  const isStill = ({ kind, state, until, child }: StepView): boolean =>
    kind === "join" ? child !== undefined : state === "waiting" && !(until && isSoon(until));
  if (open.length === 0 || !open.every(isStill)) return undefined;
  const still = [run];
  for (const { child } of open) {
    const below = child === undefined ? [] : await standstill(runs, { id: child });
    if (!below) return undefined;
    still.push(...below);
  }
  return still;
}

function innermostOpen(steps: readonly StepView[]): StepView[] {
  const open = steps.filter(({ state }) => state === "running" || state === "waiting");
  const callers = new Set(open.map(({ parent }) => parent));
  return open.filter(({ id }) => !callers.has(id));
}
