/** The default export of a file in `benchmarks/`. */
export interface Benchmark {
  title: string;
  /** What one operation is, such as `"look-up"`. Times are given for one. */
  operation: string;
  /** Each prepares its work, which is not timed. Ratios are to the first case. */
  cases: Record<string, () => Work | Promise<Work>>;
  /**
   * `time` is in milliseconds, and `rate` in operations a second. `memory` is the bytes of heap that a run leaves held,
   * and `peak memory` the most that are live during it. `count` is whatever the work has `reported`. Default: `time`.
   */
  measures?: "time" | "rate" | "memory" | "peak memory" | "count";
  /** The major versions of Node to measure on, one after the other. Default: the one that is running. */
  nodes?: number[];
  /** Default: none. */
  targets?: Target[];
  /** Fresh processes for each case. Its figure is the median of all their runs. Default: 9. */
  samples?: number;
}

export interface Work {
  /** How many operations one `run` makes. */
  operations: number;
  /** The part that is timed. It may be async. */
  run(): unknown;
  /** What every run must give, compared deeply. */
  expected: unknown;
  /** Turns what `run` returned into what is compared, outside the timing. Default: it is compared as it is. */
  observe?(result: unknown): unknown;
  /** The cost, for work that measures itself. Default: the harness measures `run`. */
  reported?(result: unknown): number;
  /** Runs before the others that are checked but do not count, for short work that the JIT must warm to. Default: 0. */
  warmUps?: number;
  /** Runs in one process, each of which counts. Default: 1. */
  runs?: number;
  /** Stops whatever the case started. */
  close?(): unknown;
}

export type Target = {
  case: string;
  /** The case that the bound is a multiple of. Default: none, and it is in the benchmark's own unit. */
  relativeTo?: string;
  /** The case whose cost is taken off first. Default: none. */
  above?: string;
  /** The major version of Node that it is for. Default: any. */
  onNode?: number;
} & ({ atMost: number } | { atLeast: number });

export async function loadBenchmark(url: string): Promise<Benchmark> {
  const { default: benchmark }: { default?: Benchmark } = await import(url);
  if (!benchmark?.cases) throw new Error(`${url} must export a Benchmark as its default.`);
  for (const target of benchmark.targets ?? []) {
    for (const name of [target.case, target.relativeTo ?? target.above ?? target.case]) {
      if (!Object.hasOwn(benchmark.cases, name))
        throw new Error(`${url} has a target for "${name}", which is no case.`);
    }
  }
  return benchmark;
}
