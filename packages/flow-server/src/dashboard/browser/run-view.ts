import { askToCancel, askToResume, askToRetry, askToTerminate } from "./actions.js";
import type { Api } from "./api.js";
import { button, type Child, element, redraw } from "./dom.js";
import type { Reason, Run, Workflow } from "./model.js";
import { linkTo } from "./place.js";
import { keepFresh } from "./refresher.js";
import { hasEnded, isStuck, reasonTones, runTones } from "./states.js";
import { clockTime, duration, relativeTime } from "./time.js";
import { Timeline } from "./timeline.js";
import { errorView, valueSection } from "./values.js";

export interface RunViewOptions {
  readonly api: Api;
  readonly workflows: readonly Workflow[];
  readonly signal: AbortSignal;
  onStateChange(): void;
}

/** For when a proxy holds the event stream back. */
const longestWait = 15_000;

/** One run, kept live: why it stands where it does, what can be done about it, and its steps. */
export class RunView {
  readonly node: HTMLElement;
  readonly #id: string;
  readonly #options: RunViewOptions;
  readonly #back = element("a", { class: "back" }, "← All runs");
  readonly #problem = element("p", { class: "error", role: "alert" });
  readonly #header = element("header", { class: "stack" }, element("p", { class: "empty" }, "Loading…"));
  readonly #reasons = element("section", { class: "stack", "aria-label": "Diagnosis", "aria-live": "polite" });
  readonly #values = element("div", { class: "values" });
  readonly #timeline = new Timeline();
  readonly #refresh: () => void;
  readonly #ended = new AbortController();
  #run: Run | undefined;

  constructor(id: string, options: RunViewOptions) {
    this.#id = id;
    this.#options = options;
    const parts = [this.#back, this.#problem, this.#header, this.#reasons, this.#timeline.node, this.#values];
    this.node = element("article", { class: "run stack loose", tabindex: "-1" }, ...parts);
    this.#reasons.hidden = true;
    this.#timeline.node.hidden = true;
    this.#back.href = linkTo({ run: undefined });
    options.signal.addEventListener("abort", () => this.#ended.abort());
    this.#refresh = keepFresh(() => this.#load(), this.#ended.signal);
  }

  tick(): void {
    this.#timeline.tick();
  }

  async #load(): Promise<number> {
    const { api, onStateChange } = this.#options;
    const before = this.#run;
    let run: Run;
    try {
      run = await api.run(this.#id);
    } catch (error) {
      if (api.reachable) this.#problem.textContent = (error as Error).message;
      this.#header.hidden = !before;
      return 2000;
    }
    this.#run = run;
    this.#draw(run);
    if (before && before.state !== run.state) onStateChange();
    if (hasEnded(run)) this.#ended.abort();
    else if (!before) void api.follow(run.id, this.#refresh, this.#ended.signal);
    // No event marks the end of a backoff.
    const waits = run.steps.map(({ state, until }) =>
      state === "waiting" && until ? Date.parse(until) - Date.now() : 0,
    );
    return waits.reduce((least, wait) => (wait > 0 ? Math.min(least, wait) : least), longestWait);
  }

  #draw(run: Run): void {
    const reasons = run.reasons;
    this.#problem.textContent = "";
    this.#header.hidden = false;
    this.#reasons.hidden = reasons.length === 0;
    this.#timeline.node.hidden = false;
    redraw(this.#header, run.state, () => this.#heading(run));
    redraw(this.#reasons, reasons, () => reasons.map((reason) => this.#reason(run, reason)));
    redraw(this.#values, run.state === "completed", () => [
      valueSection("Input", run.input),
      valueSection("Output", run.output),
    ]);
    this.#timeline.show(run, reasons.find(({ step }) => step)?.step);
  }

  #heading(run: Run): Child[] {
    const { api } = this.#options;
    const related = (label: string, id: string | undefined): Child =>
      !!id && element("span", {}, label, element("a", { href: linkTo({ run: id }) }, id));
    const canCancel = !hasEnded(run) && run.state !== "cancelling";
    // Muted while cancelling would still undo the run's work, which is nearly always what is wanted.
    const terminateStyle = `${isStuck(run) ? "danger" : "muted"}${canCancel ? "" : " push"}`;
    return [
      element(
        "div",
        { class: "row" },
        element("h2", {}, run.workflow),
        element("span", { class: "badge", role: "status", "data-tone": runTones[run.state] }, run.state),
        canCancel && button("Cancel run", "danger push", () => askToCancel(api, run, this.#refresh)),
        !hasEnded(run) && button("Terminate", terminateStyle, () => askToTerminate(api, run, this.#refresh)),
        run.state === "failed" && button("Retry", "primary push", () => askToRetry(api, run)),
      ),
      element(
        "p",
        { class: "facts row" },
        element("code", {}, run.id),
        element("span", {}, "Started ", clockTime(run.createdAt)),
        hasEnded(run) && element("span", {}, `Took ${duration(Date.parse(run.updatedAt) - Date.parse(run.createdAt))}`),
        related("Retry of ", run.retryOf),
        related("Retried as ", run.retriedAs),
        related("Child of ", run.parent),
      ),
    ];
  }

  #reason(run: Run, { level, title, times = {}, advice, error, step, pause, child }: Reason): HTMLElement {
    const { api, workflows } = this.#options;
    const workflow = workflows.find(({ name }) => name === run.workflow);
    const facts = [
      ...Object.entries(times).map(([label, time]) => !!time && element("span", {}, `${label} `, relativeTime(time))),
      !!step && button("Show the step", "link", () => this.#timeline.goTo(step)),
      !!child && element("a", { href: linkTo({ run: child }) }, "Open the child run"),
    ];
    return element(
      "div",
      { class: "why card stack", "data-tone": reasonTones[level] },
      element(
        "div",
        { class: "row" },
        element("h3", {}, title),
        // The countdowns change each second, which a screen reader should not announce.
        element("p", { class: "facts row push", "aria-live": "off" }, ...facts),
      ),
      error !== undefined && errorView(error, title),
      !!advice && element("p", { class: "muted" }, advice),
      pause !== undefined &&
        button(`Resume “${pause}”`, "primary", () => askToResume(api, run, { pause, workflow }, this.#refresh)),
    );
  }
}
