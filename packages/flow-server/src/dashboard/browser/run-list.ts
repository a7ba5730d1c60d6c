import type { Api } from "./api.js";
import { button, type Child, element, redraw } from "./dom.js";
import type { RunPage, RunSummary, Workflow } from "./model.js";
import { currentPlace, goTo, linkTo } from "./place.js";
import { keepFresh } from "./refresher.js";
import { runTones } from "./states.js";
import { relativeTime } from "./time.js";

const groups = new Map([
  ["attention", { label: "Needs attention", states: ["blocked", "failed", "paused", "cancelling"] }],
  [
    "unfinished",
    { label: "Unfinished", states: ["pending", "running", "sleeping", "paused", "blocked", "cancelling"] },
  ],
]);

/** A page of runs, newest first, under its filters. */
export class RunList {
  readonly node: HTMLElement;
  readonly refresh: () => void;
  readonly #api: Api;
  readonly #state = element("select", { "aria-label": "State" });
  readonly #workflow = element("select", { "aria-label": "Workflow" }, new Option("All workflows", ""));
  readonly #items = element("ul");
  readonly #pager = element("div", { class: "pager row" });
  /** The cursors that led to this page, for the way back. */
  #cursors: string[] = [];
  #shownFilters = filterKey();
  #page: RunPage | undefined;
  #problem: string | undefined;

  constructor(api: Api, workflows: readonly Workflow[], signal: AbortSignal) {
    this.#api = api;
    this.#state.append(
      new Option("All states", ""),
      ...[...groups].map(([value, { label }]) => new Option(label, value)),
      ...Object.keys(runTones).map((state) => new Option(state, state)),
    );
    for (const { name } of workflows) this.#offer(name);
    const id = element("input", {
      type: "search",
      placeholder: "Go to a run by id",
      "aria-label": "Go to a run by id",
    });
    const filters = element("form", { class: "filters" }, this.#state, this.#workflow, id);
    for (const select of [this.#state, this.#workflow]) {
      select.addEventListener("change", () => goTo({ state: this.#state.value, workflow: this.#workflow.value }));
    }
    filters.addEventListener("submit", (event) => {
      event.preventDefault();
      goTo({ run: id.value.trim() });
    });
    this.#items.addEventListener("keydown", moveFocus);
    this.node = element(
      "nav",
      { class: "runs", "aria-label": "Runs", tabindex: "-1" },
      filters,
      this.#items,
      this.#pager,
    );
    this.refresh = keepFresh(() => this.#load(), signal);
  }

  /** Follows a change of the address. */
  moved(): void {
    const { state = "", workflow = "" } = currentPlace();
    this.#offer(workflow);
    this.#state.value = state;
    this.#workflow.value = workflow;
    if (this.#shownFilters !== filterKey()) this.#turnTo([]);
    this.#shownFilters = filterKey();
    this.#draw();
  }

  #turnTo(cursors: string[]): void {
    this.#cursors = cursors;
    this.#items.scrollTop = 0;
    this.refresh();
  }

  /** The store may hold runs of workflows that this server does not have. */
  #offer(workflow: string): void {
    const known = [...this.#workflow.options].some(({ value }) => value === workflow);
    if (!known) this.#workflow.append(new Option(workflow, workflow));
  }

  async #load(): Promise<number> {
    const { state, workflow } = currentPlace();
    const cursors = this.#cursors;
    const states = state === undefined ? [] : (groups.get(state)?.states ?? [state]);
    try {
      const page = await this.#api.runs({ states, workflow, cursor: cursors.at(-1) });
      if (cursors !== this.#cursors) return 0;
      this.#page = page;
      this.#problem = undefined;
      for (const run of page.runs) this.#offer(run.workflow);
    } catch (error) {
      // What was last seen stays up through an outage, which the banner reports.
      if (this.#api.reachable) this.#problem = (error as Error).message;
    }
    this.#draw();
    return 1500;
  }

  #draw(): void {
    const place = currentPlace();
    const { runs, cursor } = this.#page ?? {};
    const note = (text: string): Child[] => [element("li", { class: "empty" }, text)];
    redraw(this.#items, [runs, place, this.#problem], () => {
      if (this.#problem !== undefined || !runs) return note(this.#problem ?? "Loading…");
      if (runs.length === 0) return note(place.state || place.workflow ? "No run matches." : "No runs yet.");
      return runs.map((run) => item(run, run.id === place.run));
    });
    const cursors = this.#cursors;
    redraw(this.#pager, [cursors, cursor], () => [
      cursors.length > 0 && button("Newer", "", () => this.#turnTo(cursors.slice(0, -1))),
      !!cursor && button("Older", "", () => this.#turnTo([...cursors, cursor])),
    ]);
  }
}

function filterKey(): string {
  return linkTo({ run: undefined });
}

function item({ id, workflow, state, updatedAt }: RunSummary, current: boolean): HTMLElement {
  const link = element(
    "a",
    { href: linkTo({ run: id }), "aria-current": String(current), "data-key": id, "data-tone": runTones[state] },
    element("strong", { class: "clip" }, workflow),
    element("span", { class: "badge" }, state),
    element("code", { class: "clip muted", title: id }, id),
    element("span", { class: "muted" }, relativeTime(updatedAt)),
  );
  return element("li", {}, link);
}

function moveFocus(event: KeyboardEvent): void {
  if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
  event.preventDefault();
  const here = (event.target as Element).closest("li");
  (event.key === "ArrowDown" ? here?.nextElementSibling : here?.previousElementSibling)?.querySelector("a")?.focus();
}
