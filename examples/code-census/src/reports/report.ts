import { Registry } from "@reg/core";
import type { Summary } from "../census/summary.js";

/** A report format. A subclass named `CsvReport`, imported in index.ts, is all that `--format csv` would take. */
@Registry.withOptions({ suffix: "Report" })
export abstract class Report extends Registry {
  abstract render(summary: Summary): string;
}
