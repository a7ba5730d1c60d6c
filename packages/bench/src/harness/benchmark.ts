/** The default export of a file in `benchmarks/`. */
export interface Benchmark {
  title: string;
  /** What one operation is, such as `"look-up"`. Times are given for one. */
  operation: string;
  /** Each prepares its work, which is not timed. Ratios are to the first case. */
  cases: Record<string, () => Work | Promise<Work>>;
  /** `memory` is the bytes of heap that a run leaves held, in place of its time. Default: `time`. */
  measures?: "time" | "memory";
  /** Default: none. */
  targets?: Target[];
  /** Fresh processes for each case, of which the median counts. Default: 9. */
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
  /** Runs in one process, of which the fastest counts: for short work that the JIT must warm to. Default: 1. */
  runs?: number;
  /** Stops whatever the case started. */
  close?(): unknown;
}

export interface Target {
  case: string;
  /** The case that `atMost` is a multiple of. Default: none, and `atMost` is in milliseconds or bytes. */
  relativeTo?: string;
  /** The case whose cost is taken off first. Default: none. */
  above?: string;
  atMost: number;
}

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
