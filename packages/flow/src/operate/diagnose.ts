import { quote } from "@reg/core/internal";
import type { Reason, StatusView, StepView } from "./views.js";

type Status = Omit<StatusView, "reasons">;

const MOST_OF_A_KIND = 3;
const TRIED_AGAIN = "A worker tries it again when it starts, and once a minute.";

const isUndo = ({ kind }: StepView): boolean => kind === "compensate" || kind === "rollback";

/** Why a run has not completed, the most pressing reason first. */
export function diagnose(run: Status): Reason[] {
  return [...aboutState(run), ...few(aboutNotUndone(run), "not undone")];
}

function aboutNotUndone({ steps, compensationErrors }: Status): Reason[] {
  const failed = steps.filter((step) => isUndo(step) && step.state === "failed");
  // Not by position: an error has no failed step if its handler was never tried, as after `terminate()`.
  const takeStepOf = ({ message, cause }: Status["compensationErrors"][number]): string | undefined => {
    const at = failed.findIndex(({ name, error }) => isSameError(error, cause) && message.includes(quote(name)));
    return at < 0 ? undefined : failed.splice(at, 1)[0]?.id;
  };
  return compensationErrors.map((error, index): Reason => {
    const step = index < MOST_OF_A_KIND ? takeStepOf(error) : undefined;
    const title = step === undefined ? "A step was not undone" : "A step could not be undone";
    return { level: "error", title, error, advice: "What that step did may still be in effect.", step };
  });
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
      const advice = `${TRIED_AGAIN} Cancelling it now would undo nothing. Nor does terminating it, which needs no worker.`;
      return [{ level: "error", title: "Blocked: the run cannot be replayed", times, error, advice }];
    }
    case "cancelling":
      return aboutCancelling(run);
    default: {
      const open = aboutOpenSteps(run);
      return open.length > 0 ? open : [{ level: "busy", title: "Between steps", times, advice: needsWorker }];
    }
  }
}

function aboutCancelling(run: Status): Reason[] {
  const { error, workflow } = run;
  const times = { Since: run.updatedAt };
  const wayOut = "Terminating the run ends it at once, and undoes nothing more.";
  if (error !== undefined) {
    // Its open steps are left out, since nothing is running them.
    const problem = "The run had begun undoing, but the code no longer matches its journal, or that cannot be read.";
    const advice = `${problem} ${TRIED_AGAIN} ${wayOut}`;
    return [{ level: "error", title: "Being cancelled, but the undoing cannot go on", times, error, advice }];
  }
  const check = `If this lasts, check that a worker that has “${workflow}” is up.`;
  const advice = `Running tasks are stopped, then completed ones undone. ${check} ${wayOut}`;
  return [{ level: "warning", title: "Being cancelled", times, advice }, ...aboutOpenSteps(run)];
}

/** Both are copies, made from JSON. */
function isSameError(a: unknown, b: unknown): boolean {
  const { message } = Object(a);
  return typeof message === "string" ? Object(b).message === message : JSON.stringify(a) === JSON.stringify(b);
}

function aboutFailure({ steps, error }: Status): Reason {
  // A step whose failure the workflow caught is not to blame, so the errors have to match.
  const step = steps.findLast((step) => step.state === "failed" && !step.parent && isSameError(error, step.error));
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
