import type { Reason, StatusView, StepView } from "@reg/flow/internal";
import { paint, styleOf, table } from "../terminal/style.js";
import { describeError, indent, printable, shorten } from "../terminal/text.js";
import { between, fromNow, localTime } from "../terminal/time.js";
import type { Connection } from "./connect.js";
import { hasEnded } from "./standstill.js";

const LISTED_ATTEMPTS = 5;

/** The reasons come last, so that they are still on the screen after many steps. */
export function statusText(run: StatusView, connection: Connection): string {
  const took = hasEnded(run) ? `, took ${between(run.createdAt, run.updatedAt)}` : "";
  const facts = {
    Started: `${localTime(run.createdAt)} (${fromNow(run.createdAt)})${took}`,
    "Retry of": run.retryOf,
    "Child of": run.parent,
    Input: brief(run.input, 500),
    Output: brief(run.output, 500),
  };
  const heading = [
    `${paint("bold", printable(`${run.workflow} ${run.id}`))}  ${paint(styleOf(run.state), printable(run.state))}`,
    ...Object.entries(facts).flatMap(([label, text]) => (text ? [`${label.padEnd(9)}${printable(text)}`] : [])),
  ];
  const rows = inTreeOrder(run.steps).flatMap(([step, depth]) => stepRows(step, "  ".repeat(depth)));
  const steps = rows.length > 0 ? table(["STEP", "STATE", "ATTEMPTS", "STARTED", "TOOK", "RESULT"], rows) : "";
  return [heading.join("\n"), steps, reasonsText(run, connection, process.stdout)].filter(Boolean).join("\n\n");
}

/** Why the run stands where it does, and the command that moves it. */
export function reasonsText(run: StatusView, { command }: Connection, stream: NodeJS.WriteStream): string {
  const { workflow, id } = run;
  const blocks = run.reasons.map(({ level, title, times = {}, error, advice, pause, step, child }: Reason) => {
    const when = Object.entries(times).flatMap(([label, time]) =>
      time ? [`${label.toLowerCase()} ${fromNow(time)}`] : [],
    );
    const ofChild = child && run.steps.find(({ id }) => id === step)?.name;
    const details = [
      error !== undefined && describeError(error),
      advice && printable(advice),
      child && ofChild && `To see the child: ${command("status", ofChild, child)}`,
      pause !== undefined && `To answer: ${command("resume", workflow, id, pause, "<json>")}`,
    ].filter((line) => typeof line === "string");
    const first =
      paint(styleOf(level), printable(title), stream) + (when.length > 0 ? printable(` (${when.join(", ")})`) : "");
    return [first, ...details.map(indent)].join("\n");
  });
  if (run.retriedAs !== undefined) blocks.push(`It has been retried: ${command("status", workflow, run.retriedAs)}`);
  else if (run.state === "failed")
    blocks.push(`To run it again from where it failed: ${command("retry", workflow, id)}`);
  else if (run.state === "blocked" || run.state === "cancelling")
    blocks.push(`To end it now and undo nothing: ${command("terminate", workflow, id)}`);
  return blocks.join("\n");
}

/** Each step after the one that called it. Compensations stay in the order that they ran. */
function inTreeOrder(steps: readonly StepView[]): [StepView, number][] {
  const ids = new Set(steps.map(({ id }) => id));
  const children = new Map<string | undefined, StepView[]>();
  for (const step of steps) {
    const parent = step.kind !== "compensate" && ids.has(step.parent ?? "") ? step.parent : undefined;
    if (!children.get(parent)?.push(step)) children.set(parent, [step]);
  }
  const under = (parent: string | undefined, depth: number): [StepView, number][] =>
    (children.get(parent) ?? []).flatMap((step) => [[step, depth], ...under(step.id, depth + 1)]);
  return under(undefined, 0);
}

function stepRows(step: StepView, margin: string): string[][] {
  const { state, attempts, startedAt, endedAt } = step;
  const took = step.reused ? "reused" : state === "dropped" && !endedAt ? "" : between(startedAt, endedAt);
  const result = step.error === undefined ? (brief(step.output, 60) ?? step.outputKey ?? "") : firstLine(step.error);
  const row = [
    margin + stepLabel(step),
    state,
    attempts.length > 0 ? String(attempts.length) : "",
    localTime(startedAt),
    took,
    result,
  ];
  // One attempt says no more than its step does, unless the step went on from its failure.
  if (attempts.length <= 1 && (state === "failed" || attempts[0]?.error === undefined)) return [row];
  const tries = attempts.map(({ startedAt, endedAt, error }, index) => [
    `${margin}  attempt ${index + 1}`,
    error !== undefined ? "failed" : endedAt ? "completed" : "running",
    "",
    localTime(startedAt),
    between(startedAt, endedAt),
    error === undefined ? "" : firstLine(error),
  ]);
  return [row, ...tries.slice(-LISTED_ATTEMPTS)];
}

export function stepLabel({ name, kind }: Pick<StepView, "name" | "kind">): string {
  return shorten(name, 60) + (kind === "task" || kind === name ? "" : ` (${kind})`);
}

function brief(value: unknown, length: number): string | undefined {
  return value === undefined ? undefined : shorten(JSON.stringify(value), length);
}

export function firstLine(error: unknown): string {
  return shorten(describeError(error).split("\n", 1)[0] ?? "", 100);
}
