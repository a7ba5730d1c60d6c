import type { Benchmark, Target } from "./benchmark.js";
import type { Samples } from "./measure.js";

/** A benchmark's table and verdicts, and whether it met every target. */
export function report(
  { title, operation, measures = "time", targets = [] }: Benchmark,
  samples: Samples,
): { text: string; met: boolean } {
  const show = { time: duration, rate: perSecond, memory: bytes, "peak memory": bytes, count: rounded }[measures];
  const figure = (cost: number): number => (measures === "rate" ? 1_000 / cost : cost);
  const figures = (name: string): number[] => (samples.get(name) ?? []).flat().map(figure);
  const medianOf = (name: string): number => median(figures(name));
  const [baseline = ""] = samples.keys();
  const rows = [...samples].map(([name, processes]) => [
    name,
    show(medianOf(name)),
    `${show(Math.min(...figures(name)))} to ${show(Math.max(...figures(name)))}`,
    show(median(processes.map(([first = Number.NaN]) => figure(first)))),
    ratio(medianOf(name) / medianOf(baseline)),
  ]);
  const verdicts = targets.map((target) => judge(target, medianOf, show));
  const lines = [
    ...table([["", `median ${operation}`, "range", "first run", "ratio"], ...rows]),
    ...verdicts.map(({ line }) => line),
  ];
  return { text: [title, ...lines].join("\n  "), met: verdicts.every(({ met }) => met) };
}

function judge(
  target: Target,
  medianOf: (name: string) => number,
  show: (value: number) => string,
): { met: boolean; line: string } {
  const { case: name, relativeTo, above } = target;
  const own = medianOf(name) - (above === undefined ? 0 : medianOf(above));
  const value = relativeTo === undefined ? own : own / medianOf(relativeTo);
  const [side, bound] = "atMost" in target ? ["most", target.atMost] : ["least", target.atLeast];
  const met = side === "most" ? value <= bound : value >= bound;
  const claim =
    relativeTo === undefined
      ? `${show(value)}${above === undefined ? "" : ` above ${above}`}, target at ${side} ${show(bound)}`
      : `${ratio(value)} ${relativeTo}, target at ${side} ${bound}x`;
  return { met, line: `${met ? "met   " : "MISSED"}  ${name}: ${claim}` };
}

function perSecond(rate: number): string {
  return `${rounded(rate)}/s`;
}

function rounded(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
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
