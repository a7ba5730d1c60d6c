import type { Benchmark, Work } from "../harness/benchmark.js";
import { durableWork, type Load, reg } from "./engines.js";

const SHAPES: Record<string, (size: number) => Omit<Load, "database">> = {
  "steps in a run": (steps) => ({ runs: 1, steps, width: 1 }),
  "runs of 3 steps": (runs) => ({ runs, steps: 3, width: 50 }),
};

/** Each shape of work on each database at two sizes. An operation may cost half as much again at ten times the size. */
export function tenfold(adapt: (work: Work) => Work): Pick<Benchmark, "cases" | "targets"> {
  const growth: Required<Pick<Benchmark, "cases" | "targets">> = { cases: {}, targets: [] };
  for (const database of ["sqlite", "postgres"] as const) {
    for (const [shape, load] of Object.entries(SHAPES)) {
      const name = (size: number): string => `${database}, ${size.toLocaleString("en")} ${shape}`;
      for (const size of [1_000, 10_000]) {
        growth.cases[name(size)] = async () => adapt(await durableWork(reg, { database, ...load(size) }));
      }
      growth.targets.push({ case: name(10_000), relativeTo: name(1_000), atMost: 1.5 });
    }
  }
  return growth;
}
