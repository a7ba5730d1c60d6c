import { printable } from "./text.js";

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Style = keyof typeof CODES;

const BY_STATE = new Map<string, Style>([
  ...["completed", "active", "ok"].map((state) => [state, "green"] as const),
  ...["failed", "blocked", "ambiguous", "error"].map((state) => [state, "red"] as const),
  ...["paused", "cancelling", "waiting", "would-run", "warning"].map((state) => [state, "yellow"] as const),
  ...["running", "busy"].map((state) => [state, "cyan"] as const),
]);

export function styleOf(state: string): Style {
  return BY_STATE.get(state) ?? "dim";
}

/** Only for a terminal, and only without NO_COLOR. */
export function paint(style: Style, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  const plain = !stream.isTTY || process.env.NO_COLOR || process.env.TERM === "dumb";
  return plain ? text : `\x1b[${CODES[style]}m${text}\x1b[0m`;
}

/** Aligned columns for stdout. Cells are made printable, and those under STATE are coloured. */
export function table(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const lines = [header, ...rows].map((row) => row.map(printable));
  const widths = header.map((_, column) => lines.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  const draw = (row: string[], index: number): string => {
    const cells = row.map((cell, column) => {
      const style = index === 0 ? "bold" : header[column] === "STATE" ? styleOf(cell) : undefined;
      return (style ? paint(style, cell) : cell) + " ".repeat((widths[column] as number) - cell.length);
    });
    return cells.join("  ").trimEnd();
  };
  return lines.map(draw).join("\n");
}
