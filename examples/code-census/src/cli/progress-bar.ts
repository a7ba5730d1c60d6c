import type { WriteStream } from "node:tty";

const WIDEST = 30;
const REDRAW_MS = 100;

/** One line that is redrawn on a terminal. Anywhere else it prints nothing. */
export class ProgressBar {
  #drawnAt: number | undefined;

  constructor(private readonly stream: WriteStream) {}

  update(done: number, total: number): void {
    if (!this.stream.isTTY) return;
    const now = performance.now();
    if (done < total && this.#drawnAt !== undefined && now - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = now;
    const label = ` ${done}/${total} files`;
    // A line that wraps cannot be redrawn.
    const width = Math.max(0, Math.min(WIDEST, (this.stream.columns || 80) - label.length - 1));
    const filled = Math.floor((done / total) * width);
    this.stream.write(`\r${"█".repeat(filled)}${"░".repeat(width - filled)}${label}\x1b[K`);
  }

  clear(): void {
    if (this.#drawnAt !== undefined) this.stream.write("\r\x1b[K");
    this.#drawnAt = undefined;
  }
}
