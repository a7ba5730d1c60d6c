import type { EventView } from "@reg/flow/internal";
import { tell } from "../terminal/output.js";
import { paint, type Style } from "../terminal/style.js";
import { count, printable } from "../terminal/text.js";
import { between } from "../terminal/time.js";
import { firstLine, stepLabel } from "./status-text.js";

/** A step that ends sooner gets only the line for its end. */
const SLOW = 300;
/** Past this many lines in a second, steps that go well are only counted, so that the others stay on the screen. */
const MOST_LINES = 20;

/** A line on stderr for each step. Lines, and not a redrawn bar, so that what the tasks log can stand between them. */
export class Progress {
  readonly #open = new Map<string, { at: string; timer: NodeJS.Timeout }>();
  readonly #clock = setInterval(() => this.#nextSecond(), 1_000);
  #lines = 0;
  #mostLines = MOST_LINES;
  #counted = 0;

  show(event: Extract<EventView, { step: string }>): void {
    const name = stepLabel(event);
    const started = this.#open.get(event.step);
    clearTimeout(started?.timer);
    if (event.type === "step.started") {
      const timer = setTimeout(() => this.#hasRoom() && line("cyan", "●", name, "…"), SLOW);
      this.#open.set(event.step, { at: event.at, timer });
    } else if (event.type === "step.retrying") {
      const next = `attempt ${event.attempt + 1} in ${between(event.at, event.retryAt)}`;
      line("yellow", "↻", name, `${firstLine(event.error)}; ${next}`);
    } else {
      this.#open.delete(event.step);
      if (event.type === "step.failed") line("red", "✕", name, firstLine(event.error));
      else if (this.#hasRoom()) line("green", "✓", name, between(started?.at ?? event.at, event.at));
      else this.#counted++;
    }
  }

  /** Prints how many steps have been counted. */
  flush(): void {
    if (this.#counted > 0) line("green", "✓", count(this.#counted, "more step"), "");
    this.#counted = 0;
  }

  stop(): void {
    this.flush();
    clearInterval(this.#clock);
    for (const { timer } of this.#open.values()) clearTimeout(timer);
  }

  #hasRoom(): boolean {
    return ++this.#lines <= this.#mostLines;
  }

  #nextSecond(): void {
    this.flush();
    this.#mostLines = this.#lines > MOST_LINES ? 0 : MOST_LINES;
    this.#lines = 0;
  }
}

function line(style: Style, mark: string, name: string, note: string): void {
  const dimmed = note && ` ${paint("dim", printable(note), process.stderr)}`;
  tell(`${paint(style, mark, process.stderr)} ${printable(name)}${dimmed}`);
}
