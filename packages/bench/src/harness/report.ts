import type { Benchmark } from "./benchmark.js";
import type { Samples } from "./measure.js";

/** A benchmark's table and verdicts, and whether it met every target. */
export function report(
  { title, operation, measures, targets = [] }: Benchmark,
  samples: Samples,
): { text: string; met: boolean } {
  const show = measures === "memory" ? bytes : duration;
  const medianOf = (name: string): number => median(samples.get(name) ?? []);
  const [baseline = ""] = samples.keys();
  const rows = [...samples].map(([name, times]) => [
    name,
    show(median(times)),
    `${show(Math.min(...times))} to ${show(Math.max(...times))}`,
    ratio(median(times) / medianOf(baseline)),
  ]);
  const verdicts = targets.map(({ case: name, relativeTo, above, atMost }) => {
    const value =
      (medianOf(name) - (above === undefined ? 0 : medianOf(above))) /
      (relativeTo === undefined ? 1 : medianOf(relativeTo));
    const claim =
      relativeTo === undefined
        ? `${show(value)}${above === undefined ? "" : ` above ${above}`}, target at most ${show(atMost)}`
        : `${ratio(value)} ${relativeTo}, target at most ${atMost}x`;
    const met = value <= atMost;
    return { met, line: `${met ? "met   " : "MISSED"}  ${name}: ${claim}` };
  });
  const lines = [
    ...table([["", `median ${operation}`, "range", "ratio"], ...rows]),
    ...verdicts.map(({ line }) => line),
  ];
  return { text: [title, ...lines].join("\n  "), met: verdicts.every(({ met }) => met) };
}

function bytes(count: number): string {
  return `${Math.round(count)} B`;
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

function duration(milliseconds: number): string {
  const show = (value: number, unit: string): string => `${Number(value.toPrecision(3))} ${unit}`;
  if (milliseconds < 1e-3) return show(milliseconds * 1e6, "ns");
  if (milliseconds < 1) return show(milliseconds * 1e3, "µs");
  return milliseconds < 1e3 ? show(milliseconds, "ms") : show(milliseconds / 1e3, "s");
}

function ratio(value: number): string {
  return `${value.toFixed(2)}x`;
}

function table(rows: string[][]): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row.map((cell, column) => (column === 0 ? cell.padEnd(width(0)) : cell.padStart(width(column)))).join("   "),
  );
}
