import { Registry } from "@reg/core";
import type { Summary } from "../census/summary.js";

/** A report format. A registered subclass named `CsvReport` is all that `--format csv` would take. */
@Registry.withOptions({ suffix: "Report" })
export abstract class Report extends Registry {
  abstract render(summary: Summary): string;
}
