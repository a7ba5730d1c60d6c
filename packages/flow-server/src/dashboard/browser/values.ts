import { button, type Child, element } from "./dom.js";

/** Laying out megabytes of text freezes a page, so more than this is shown only when asked for. */
const mostCharacters = 20_000;

export function textBlock(text: string): HTMLElement {
  if (text.length <= mostCharacters) return element("pre", {}, text);
  const block = element("pre", {}, `${text.slice(0, mostCharacters)}…`);
  const more = button(`Show all ${text.length.toLocaleString("en")} characters`, "link", () => {
    block.textContent = text;
    more.remove();
  });
  return element("div", { class: "stack" }, block, more);
}

export function section(title: string, ...content: Child[]): HTMLElement {
  return element("div", { class: "stack" }, element("h4", {}, title), ...content);
}

export function valueSection(title: string, value: unknown): Child {
  return value !== undefined && section(title, textBlock(JSON.stringify(value, null, 2)));
}

/** The message and those of its causes, with the stack and any other fields folded away under `key`. */
export function errorView(error: unknown, key: string): HTMLElement {
  const lines: string[] = [];
  const more: string[] = [];
  for (let link = error; link !== undefined; link = Object(link).cause) {
    const { name = "Error", message, stack, cause: _, ...fields } = Object(link);
    if (typeof message !== "string") {
      lines.push(typeof link === "string" ? link : JSON.stringify(link));
      break;
    }
    lines.push(`${name}: ${message}`);
    if (typeof stack === "string") more.push(stack);
    if (Object.keys(fields).length > 0) more.push(JSON.stringify(fields, null, 2));
  }
  const text = lines.join("\nCaused by ");
  if (text.length > mostCharacters) more.unshift(text);
  return element(
    "div",
    { class: "stack" },
    element("p", { class: "message" }, text.slice(0, mostCharacters)),
    more.length > 0 &&
      element("details", {}, element("summary", { "data-key": key }, "Details"), textBlock(more.join("\n\n"))),
  );
}
