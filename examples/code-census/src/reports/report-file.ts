import { chmod, rename, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Summary } from "../census/summary.js";
import type { Report } from "./report.js";

/** A report on disk. It is written beside its place and then moved, so the file is always a whole report. */
export class ReportFile {
  readonly #draft: string;

  constructor(
    private readonly path: string,
    private readonly format: Report,
  ) {
    this.#draft = join(dirname(path), `.${basename(path)}.${process.pid}.draft`);
  }

  async write(summary: Summary): Promise<void> {
    try {
      const old = await stat(this.path).catch(() => undefined);
      if (old && !old.isFile() && !old.isDirectory()) throw new Error("it is a device or a pipe. Leave out --out.");
      await writeFile(this.#draft, this.format.render(summary), { flush: true });
      if (old) await chmod(this.#draft, old.mode);
      await rename(this.#draft, this.path);
    } catch (cause) {
      throw new Error(`Could not write the report to ${this.path}: ${(cause as Error).message}`, { cause });
    }
  }

  /** Removes what a failed write left behind. */
  async discard(): Promise<void> {
    await rm(this.#draft, { force: true });
  }
}
