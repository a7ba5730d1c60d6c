import type { Summary } from "../census/summary.js";
import { printable } from "./printable.js";
import { Report } from "./report.js";
import { HEADER, rowsOf } from "./rows.js";

const SKIPPED_SHOWN = 10;

export class TableReport extends Report {
  render(summary: Summary): string {
    const rows = [HEADER, ...rowsOf(summary)].map((row) => row.map(printable));
    const widths = HEADER.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
    const pad = (cell: string, column: number): string =>
      cell[column === 0 ? "padEnd" : "padStart"](widths[column] ?? 0);
    const lines = [`Languages in ${printable(summary.dir)}`, "", ...rows.map((row) => row.map(pad).join("  "))];

    const { skipped } = summary;
    if (skipped.length > 0) lines.push("", "Skipped:");
    for (const { path, reason } of skipped.slice(0, SKIPPED_SHOWN)) lines.push(`  ${printable(path)} (${reason})`);
    if (skipped.length > SKIPPED_SHOWN) lines.push(`  and ${skipped.length - SKIPPED_SHOWN} more: see --format json`);
    return `${lines.join("\n")}\n`;
  }
}
