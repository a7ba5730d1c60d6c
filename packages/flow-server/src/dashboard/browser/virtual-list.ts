import { element } from "./dom.js";

const rowHeight = 28;
/** Rows drawn beyond each edge, so that a quick scroll shows no gap. */
const margin = 12;

export interface ListOptions<Item> {
  readonly label: string;
  draw(item: Item): HTMLElement;
  onSelect(item: Item): void;
}

/** A list box that keeps only the rows in view in the document. */
export class VirtualList<Item extends { readonly id: string }> {
  readonly node: HTMLElement;
  readonly #canvas = element("div", { role: "presentation" });
  readonly #options: ListOptions<Item>;
  #items: readonly Item[] = [];
  #selected = -1;

  constructor(options: ListOptions<Item>) {
    this.#options = options;
    const attributes = { class: "rows", role: "listbox", tabindex: "0", "aria-label": options.label };
    this.node = element("div", attributes, this.#canvas);
    this.node.addEventListener("scroll", () => this.draw(), { passive: true });
    this.node.addEventListener("keydown", (event) => this.#onKey(event));
    // Not `click`, which is lost when a live row is redrawn between the press and the release.
    this.#canvas.addEventListener("mousedown", (event) => {
      event.preventDefault();
      this.node.focus({ preventScroll: true });
      this.#choose(Math.floor((event.clientY - this.#canvas.getBoundingClientRect().top) / rowHeight));
    });
  }

  show(items: readonly Item[], selectedId: string | undefined): void {
    this.#items = items;
    this.#selected = items.findIndex(({ id }) => id === selectedId);
    this.#canvas.style.height = `${items.length * rowHeight}px`;
    this.draw();
  }

  /** Scrolls no further than it takes to show the selected row. */
  reveal(): void {
    if (this.#selected < 0) return;
    const top = this.#selected * rowHeight;
    this.node.scrollTop = Math.min(top, Math.max(this.node.scrollTop, top + rowHeight - this.node.clientHeight));
    this.draw();
  }

  draw(): void {
    const first = Math.max(0, Math.floor(this.node.scrollTop / rowHeight) - margin);
    // The list is never taller than the window, so that many rows are enough.
    const inView = this.#items.slice(first, first + Math.ceil(innerHeight / rowHeight) + 2 * margin);
    this.node.removeAttribute("aria-activedescendant");
    this.#canvas.replaceChildren(...inView.map((item, offset) => this.#row(item, first + offset)));
  }

  #row(item: Item, index: number): HTMLElement {
    const row = this.#options.draw(item);
    row.id = `row-${index}`;
    row.setAttribute("role", "option");
    row.setAttribute("aria-posinset", String(index + 1));
    row.setAttribute("aria-setsize", String(this.#items.length));
    row.setAttribute("aria-selected", String(index === this.#selected));
    row.style.top = `${index * rowHeight}px`;
    row.style.height = `${rowHeight}px`;
    if (index === this.#selected) this.node.setAttribute("aria-activedescendant", row.id);
    return row;
  }

  #onKey(event: KeyboardEvent): void {
    const page = Math.max(1, Math.floor(this.node.clientHeight / rowHeight) - 1);
    const all = this.#items.length;
    const moves: Record<string, number> = {
      ArrowUp: -1,
      ArrowDown: 1,
      PageUp: -page,
      PageDown: page,
      Home: -all,
      End: all,
    };
    const move = moves[event.key];
    if (move === undefined) return;
    event.preventDefault();
    this.#choose(Math.max(0, Math.min(all - 1, this.#selected + move)));
  }

  #choose(index: number): void {
    const item = this.#items[index];
    if (!item) return;
    this.#selected = index;
    this.#options.onSelect(item);
    this.reveal();
  }
}
