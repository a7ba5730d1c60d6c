import { element } from "./dom.js";
import { count, isOpen, isUndo, stepLooks, type Tone } from "./states.js";
import type { Row } from "./step-tree.js";
import { duration } from "./time.js";

/** The times at the two edges of the timeline. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

export function stepRow({ step, depth }: Row, span: Span): HTMLElement {
  const { tone, mark } = stepLooks[step.state];
  const kindTone = isUndo(step) ? "undo" : "idle";
  const tag = (text: string, tone: Tone): HTMLElement => element("span", { class: "badge", "data-tone": tone }, text);
  const label = element(
    "span",
    { class: "label" },
    element("span", { class: "mark", role: "img", "aria-label": step.state }, mark),
    element("span", { class: "clip" }, step.name),
    step.kind !== "task" && step.kind !== step.name && tag(step.kind, kindTone),
    step.attempts.length > 1 && tag(count(step.attempts.length, "attempt"), "warn"),
    step.reused && tag("reused", "idle"),
  );
  label.style.setProperty("--depth", String(Math.min(depth, 8)));

  const start = Date.parse(step.startedAt);
  const end = step.endedAt ? Date.parse(step.endedAt) : isOpen(step) ? span.to : undefined;
  const bar = (from: number, to: number, style: string, tone: Tone): HTMLElement => {
    const share = (ms: number): number => Math.max(0, Math.min(100, (100 * ms) / Math.max(1, span.to - span.from)));
    const node = element("span", { class: style, "data-tone": tone });
    node.style.left = `${share(from - span.from)}%`;
    node.style.width = `${share(to - span.from) - share(from - span.from)}%`;
    return node;
  };
  const isWait = step.kind === "pause" || step.kind === "sleep";
  // Past a few dozen the bars only cover each other.
  const attempts = step.attempts.slice(-50).map(({ startedAt, endedAt, error }) => {
    const from = Date.parse(startedAt);
    const shade = error !== undefined ? "bad" : isUndo(step) ? "undo" : tone;
    return bar(from, endedAt ? Date.parse(endedAt) : (end ?? from), "", shade);
  });
  const extent = bar(start, end ?? start, isWait ? "wait" : "extent", step.state === "completed" ? "idle" : tone);

  return element(
    "div",
    { class: "step", "data-tone": tone },
    label,
    element("span", { class: "track" }, extent, ...attempts),
    element("span", {}, end === undefined ? step.state : duration(end - start)),
  );
}
