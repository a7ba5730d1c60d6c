import { element, redraw } from "./dom.js";
import type { Run } from "./model.js";
import { count, hasEnded } from "./states.js";
import { stepDetails } from "./step-details.js";
import { type Span, stepRow } from "./step-row.js";
import { arrange, isTrouble, mentions, type Row } from "./step-tree.js";
import { duration } from "./time.js";
import { VirtualList } from "./virtual-list.js";

/** A run's steps on a time axis, beside the details of the selected one. */
export class Timeline {
  readonly node: HTMLElement;
  readonly #heading = element("h3");
  readonly #search = element("input", { type: "search", placeholder: "Find a step", "aria-label": "Find a step" });
  readonly #troubleOnly = element("input", { type: "checkbox" });
  readonly #length = element("span");
  readonly #empty = element("p", { class: "empty" });
  readonly #details = element("section", { class: "inspector stack loose", "aria-label": "Step", tabindex: "0" });
  readonly #list = new VirtualList<Row>({
    label: "Steps",
    draw: (row) => stepRow(row, this.#span),
    onSelect: ({ id }) => {
      this.#selected = id;
      this.#chosen = true;
      this.#drawDetails();
    },
  });
  #rows: Row[] = [];
  #span: Span = { from: 0, to: 0 };
  #live = false;
  #selected: string | undefined;
  /** Until the reader picks a step, the selection follows the one that matters. */
  #chosen = false;

  constructor() {
    const filter = element("label", { class: "row push" }, this.#troubleOnly, "Problems and open steps");
    const tools = element("div", { class: "tools row" }, this.#heading, filter, this.#search);
    const scale = element("span", { class: "row" }, element("span", {}, "0"), this.#length);
    const axis = element("div", { class: "axis", "aria-hidden": "true" }, "Step", scale, element("span", {}, "Took"));
    const left = element("div", {}, axis, this.#list.node, this.#empty);
    this.node = element("div", { class: "steps card" }, tools, left, this.#details);
    tools.addEventListener("input", () => {
      this.#drawRows();
      this.#list.node.scrollTop = 0;
      this.#list.reveal();
    });
  }

  show(run: Run, suggested: string | undefined): void {
    this.#rows = arrange(run.steps);
    this.#live = !hasEnded(run);
    this.#span = { from: Date.parse(run.createdAt), to: this.#live ? Date.now() : Date.parse(run.updatedAt) };
    const before = this.#selected;
    if (!this.#chosen) this.#selected = suggested ?? before ?? this.#rows[0]?.id;
    this.#drawRows();
    if (this.#selected !== before) this.#list.reveal();
    this.#drawDetails();
    this.tick();
  }

  /** Lets the bars of open steps grow. */
  tick(): void {
    if (this.#live) this.#span = { ...this.#span, to: Date.now() };
    this.#length.textContent = duration(this.#span.to - this.#span.from);
    if (this.#live) this.#list.draw();
  }

  goTo(step: string): void {
    this.#search.value = "";
    this.#troubleOnly.checked = false;
    this.#selected = step;
    this.#chosen = true;
    this.#drawRows();
    this.#drawDetails();
    this.#list.reveal();
    this.#list.node.focus();
  }

  #drawRows(): void {
    const text = this.#search.value.trim().toLowerCase();
    const troubleOnly = this.#troubleOnly.checked;
    const rows = this.#rows.filter(({ step }) => (!troubleOnly || isTrouble(step)) && (!text || mentions(step, text)));
    const total = count(this.#rows.length, "step");
    this.#heading.textContent = text || troubleOnly ? `${rows.length.toLocaleString("en")} of ${total}` : total;
    this.#empty.textContent = this.#rows.length > 0 ? "No step matches." : "No step has started.";
    this.#empty.hidden = rows.length > 0;
    this.#list.node.hidden = rows.length === 0;
    this.#list.show(rows, this.#selected);
  }

  #drawDetails(): void {
    const step = this.#rows.find(({ id }) => id === this.#selected)?.step;
    redraw(this.#details, step, () => (step ? stepDetails(step) : []));
  }
}
