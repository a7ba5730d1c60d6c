export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | boolean | undefined>;

/** The only way that the dashboard makes elements. A string child becomes a text node, so it is never read as HTML. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

export function button(label: string, style: string, onClick: () => void): HTMLButtonElement {
  const node = element("button", { type: "button", class: style }, label);
  node.addEventListener("click", onClick);
  return node;
}

const drawnFrom = new WeakMap<Element, string>();

/**
 * Redraws `parent` only if `data` differs from last time, so that a live page does not lose the reader's selection or
 * scroll position. When it does redraw, open disclosures and the focus carry over to their counterparts.
 */
export function redraw(parent: HTMLElement, data: unknown, draw: () => Child[]): void {
  const fingerprint = JSON.stringify([data]);
  if (drawnFrom.get(parent) === fingerprint) return;
  drawnFrom.set(parent, fingerprint);

  const active = document.activeElement;
  const focused = active && active !== parent && parent.contains(active) ? identity(active) : undefined;
  const open = new Set([...parent.querySelectorAll("details[open] > summary")].map(identity));
  parent.replaceChildren(...present(draw()));
  for (const summary of parent.querySelectorAll("summary")) {
    if (open.has(identity(summary))) summary.parentElement?.setAttribute("open", "");
  }
  if (focused === undefined) return;
  const controls = [...parent.querySelectorAll<HTMLElement>("a, button, summary")];
  const next = controls.find((control) => identity(control) === focused) ?? parent.closest<HTMLElement>("[tabindex]");
  next?.focus({ preventScroll: true });
}

function identity(node: Element): string {
  return node.getAttribute("data-key") ?? node.textContent ?? "";
}

function present(children: Child[]): (Node | string)[] {
  return children.filter((child) => child !== false && child !== undefined);
}
