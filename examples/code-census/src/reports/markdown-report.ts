import { register } from "@reg/core";
import type { Summary } from "../census/summary.js";
import { printable } from "./printable.js";
import { Report } from "./report.js";
import { HEADER, type Row, rowsOf } from "./rows.js";

// Needed only for the alias.
@register({ aliases: ["md"] })
export class MarkdownReport extends Report {
  render(summary: Summary): string {
    const table = [line(HEADER), "|---|--:|--:|--:|", ...rowsOf(summary).map(line)];
    const skipped = summary.skipped.map(({ path, reason }) => `- ${code(path)} (${reason})`);
    const sections = [`# Languages in ${code(summary.dir)}`, table.join("\n")];
    if (skipped.length > 0) sections.push("## Skipped", skipped.join("\n"));
    return `${sections.join("\n\n")}\n`;
  }
}

function line([language, ...figures]: Row): string {
  return `| ${[printable(language).replace(/[\\`*_~[\]<>|&!$@:]/g, "\\$&"), ...figures].join(" | ")} |`;
}

/** A code span, in which nothing is markup or a link. Its fence is longer than any run of backticks inside. */
function code(text: string): string {
  const fence = "`".repeat(Math.max(0, ...(text.match(/`+/g) ?? []).map((run) => run.length)) + 1);
  const gap = /^[` ]|[` ]$/.test(text) ? " " : "";
  return `${fence}${gap}${printable(text)}${gap}${fence}`;
}
