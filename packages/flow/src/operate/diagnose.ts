import type { StatusView, StepView } from "./views.js";

/** One reason why a run stands where it does. The texts are for people, and their wording may change. */
export interface Reason {
  readonly level: "error" | "warning" | "busy" | "idle";
  readonly title: string;
  /** ISO 8601 times by label, to be shown as "Started 3m ago" or "Wakes in 2h". */
  readonly times?: Readonly<Record<string, string | undefined>>;
  readonly advice?: string;
  readonly error?: unknown;
  /** The id of the step that this is about. */
  readonly step?: string | undefined;
  /** The name of a pause that can be answered. */
  readonly pause?: string;
  /** The id of a child run to look at. */
  readonly child?: string | undefined;
}

type Status = Omit<StatusView, "reasons">;

const MOST_OF_A_KIND = 3;

const isUndo = ({ kind }: StepView): boolean => kind === "compensate" || kind === "rollback";

/** Why a run has not completed, the most pressing reason first. */
export function diagnose(run: Status): Reason[] {
  const undone = run.steps.filter((step) => isUndo(step) && step.state === "failed");
  const left = run.compensationErrors.map((error, index): Reason => {
    const advice = "What that step did may still be in effect.";
    return { level: "error", title: "A step could not be undone", error, advice, step: undone[index]?.id };
  });
  return [...aboutState(run), ...few(left, "not undone")];
}

function aboutState(run: Status): Reason[] {
  const { error } = run;
  const times = { Since: run.updatedAt };
  const needsWorker = `If this lasts, check that a worker that has “${run.workflow}” is up and has a free place.`;
  switch (run.state) {
    case "completed":
      return [];
    case "cancelled":
      return [{ level: "idle", title: "Cancelled", error }];
    case "failed":
      return [aboutFailure(run)];
    case "pending":
      return [{ level: "idle", title: "Waiting for a worker", times, advice: needsWorker }];
    case "blocked": {
      const advice = "A worker tries it again when it starts, and once a minute. Cancelling it now would undo nothing.";
      return [{ level: "error", title: "Blocked: the run cannot be replayed", times, error, advice }];
    }
    case "cancelling": {
      const advice = `Running tasks are stopped, then completed ones undone. ${needsWorker}`;
      return [{ level: "warning", title: "Being cancelled", times, advice }, ...aboutOpenSteps(run)];
    }
    default: {
      const open = aboutOpenSteps(run);
      return open.length > 0 ? open : [{ level: "busy", title: "Between steps", times, advice: needsWorker }];
    }
  }
}

function aboutFailure({ steps, error }: Status): Reason {
  // A step whose failure the workflow caught is not to blame, so the errors have to match.
  const same = (other: unknown): boolean =>
    typeof Object(error).message === "string" ? Object(other).message === Object(error).message : other === error;
  const step = steps.findLast((step) => step.state === "failed" && !step.parent && same(step.error));
  if (!step) return { level: "error", title: "The workflow failed", error };
  if (step.kind === "join") {
    const cancelled = Object(error).code === "CANCELLED";
    const advice = cancelled
      ? "A cancelled run is never retried, so start a new one."
      : "A retry of this run retries the child.";
    return {
      level: "error",
      title: `A child run of “${step.name}” ${cancelled ? "was cancelled" : "failed"}`,
      error,
      advice,
      step: step.id,
      child: step.child,
    };
  }
  const tries = step.attempts.length > 1 ? ` after ${step.attempts.length} attempts` : "";
  return { level: "error", title: `“${step.name}” failed${tries}`, error, step: step.id };
}

function aboutOpenSteps(run: Status): Reason[] {
  const open = run.steps.filter(({ state }) => state === "running" || state === "waiting");
  // A task that only waits for a step of its own is not the reason.
  const callers = new Set(open.map(({ parent }) => parent));
  const reasons = open.filter(({ id }) => !callers.has(id)).map(aboutOpenStep);
  // One for each name, since the newest pause of a name gets the value.
  const pauses = new Map(reasons.filter(({ pause }) => pause !== undefined).map((each) => [each.pause, each]));
  const others = reasons.filter(({ pause }) => pause === undefined);
  others.sort((a, b) => Number(b.error !== undefined) - Number(a.error !== undefined));
  return [...(run.state === "cancelling" ? [] : pauses.values()), ...few(others, "under way")];
}

function aboutOpenStep(step: StepView): Reason {
  const { id, name, kind, until, child } = step;
  const times = { Started: step.startedAt };
  if (kind === "pause") {
    const title = `Waiting for an answer to “${name}”`;
    return { level: "warning", title, times: { ...times, "Times out": until }, step: id, pause: name };
  }
  if (kind === "sleep") return { level: "idle", title: "Sleeping", times: { ...times, Wakes: until }, step: id };
  if (kind === "join") return { level: "busy", title: `Waiting for a child run of “${name}”`, times, step: id, child };
  const subject = isUndo(step) ? `Undoing “${name}”` : `“${name}”`;
  const failures = step.attempts.filter(({ error }) => error !== undefined);
  if (failures.length === 0) return { level: "busy", title: `${subject} is running`, times, step: id };
  return {
    level: "warning",
    title: `${subject} has failed ${failures.length === 1 ? "once" : `${failures.length} times`} and is being retried`,
    times: { ...times, "Next attempt": until },
    error: failures.at(-1)?.error,
    step: id,
  };
}

function few(reasons: Reason[], what: string): Reason[] {
  const rest = reasons.length - MOST_OF_A_KIND;
  if (rest <= 0) return reasons;
  return [
    ...reasons.slice(0, MOST_OF_A_KIND),
    { level: "idle", title: `And ${rest.toLocaleString("en")} more ${what}` },
  ];
}
