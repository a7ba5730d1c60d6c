import { type Child, element } from "./dom.js";
import type { Step } from "./model.js";
import { linkTo } from "./place.js";
import { stepLooks } from "./states.js";
import { clockTime, duration } from "./time.js";
import { errorView, section, textBlock, valueSection } from "./values.js";

const mostAttempts = 50;

export function stepDetails(step: Step): Child[] {
  const { startedAt, endedAt, until } = step;
  const child = step.child;
  const facts: [string, Child][] = [
    ["Step", element("code", {}, step.id)],
    ["Started", clockTime(startedAt)],
    ["Took", endedAt && duration(Date.parse(endedAt) - Date.parse(startedAt))],
    [step.kind === "pause" ? "Times out" : step.kind === "sleep" ? "Wakes" : "Next attempt", until && clockTime(until)],
    ["Child run", child && element("a", { href: linkTo({ run: child }) }, child)],
    ["Output key", step.outputKey],
    ["Reused", step.reused && "from the run that this one retries"],
  ];
  const shownFacts = facts
    .filter(([, value]) => value)
    .flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
  // A lone attempt says nothing new, unless a fallback or a wait for the next one hides its error.
  const [first, second] = step.attempts;
  const showAttempts =
    second !== undefined || JSON.stringify(first?.error ?? step.error) !== JSON.stringify(step.error);
  return [
    element(
      "div",
      { class: "row" },
      element("h3", {}, step.name),
      element("span", { class: "badge", "data-tone": stepLooks[step.state].tone }, step.state),
    ),
    element("dl", {}, ...shownFacts),
    !!step.preview && section("Arguments", textBlock(step.preview)),
    valueSection("Result", step.output),
    step.error !== undefined && section("Error", errorView(step.error, step.id)),
    showAttempts && attemptList(step),
  ];
}

function attemptList({ id, attempts, state }: Step): HTMLElement {
  const skipped = Math.max(0, attempts.length - mostAttempts);
  const items = attempts.slice(skipped).map(({ startedAt, endedAt, error }, index) => {
    const number = skipped + index + 1;
    const took = endedAt ? duration(Date.parse(endedAt) - Date.parse(startedAt)) : state;
    return element(
      "li",
      { class: "stack", "data-tone": error === undefined ? stepLooks[state].tone : "bad" },
      element("p", { class: "muted" }, `#${number} · `, clockTime(startedAt), ` · ${took}`),
      error !== undefined && errorView(error, `${id} ${number}`),
    );
  });
  return section(
    skipped > 0 ? `The last ${mostAttempts} attempts` : "Attempts",
    element("ol", { class: "stack" }, ...items),
  );
}
