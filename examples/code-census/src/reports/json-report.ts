import type { Summary } from "../census/summary.js";
import { printableLines } from "./printable.js";
import { Report } from "./report.js";

export class JsonReport extends Report {
  render(summary: Summary): string {
    return `${printableLines(JSON.stringify(summary, null, 2))}\n`;
  }
}
