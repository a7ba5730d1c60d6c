import type { EventView } from "@reg/flow/internal";
import { tell } from "../terminal/output.js";
import { paint, type Style } from "../terminal/style.js";
import { printable, shorten } from "../terminal/text.js";
import { between } from "../terminal/time.js";
import { firstLine } from "./status-text.js";

/** A step that ends sooner gets only the line for its end. */
const SLOW = 300;

/** A line on stderr for each step. Lines, and not a redrawn bar, so that what the tasks log can stand between them. */
export class Progress {
  readonly #open = new Map<string, { at: string; timer: NodeJS.Timeout }>();

  show(event: EventView): void {
    if (!("step" in event)) return;
    const name =
      shorten(event.name, 60) + (event.kind === "task" || event.kind === event.name ? "" : ` (${event.kind})`);
    const line = (style: Style, mark: string, note: string): void => {
      tell(`${paint(style, mark, process.stderr)} ${printable(name)} ${paint("dim", printable(note), process.stderr)}`);
    };
    const started = this.#open.get(event.step);
    clearTimeout(started?.timer);
    if (event.type === "step.started") {
      this.#open.set(event.step, { at: event.at, timer: setTimeout(line, SLOW, "cyan", "●", "…") });
    } else if (event.type === "step.retrying") {
      const next = `attempt ${event.attempt + 1} in ${between(event.at, event.retryAt)}`;
      line("yellow", "↻", `${firstLine(event.error)}; ${next}`);
    } else {
      this.#open.delete(event.step);
      if (event.type === "step.failed") line("red", "✕", firstLine(event.error));
      else line("green", "✓", between(started?.at ?? event.at, event.at));
    }
  }

  stop(): void {
    for (const { timer } of this.#open.values()) clearTimeout(timer);
  }
}
