// The program of a fresh process: measures one case, and sends its parent the cost of one operation in each run.
import { deepStrictEqual } from "node:assert";
import { type Benchmark, loadBenchmark, type Work } from "./benchmark.js";

function heldBytes(): number {
  globalThis.gc?.();
  return process.memoryUsage().heapUsed;
}

/** Starts to measure, and gives the function that ends it. */
function meter(measures: Benchmark["measures"]): () => number {
  const read = measures?.endsWith("memory") ? heldBytes : () => performance.now();
  const start = read();
  if (measures !== "peak memory") return () => read() - start;
  let peak = start;
  const timer = setInterval(() => (peak = Math.max(peak, read())), 50);
  return () => {
    clearInterval(timer);
    return Math.max(peak, read()) - start;
  };
}

async function cost(work: Work, measures: Benchmark["measures"]): Promise<number> {
  const stop = meter(measures);
  const result = await work.run();
  const spent = stop();
  deepStrictEqual(work.observe ? await work.observe(result) : result, work.expected);
  return (work.reported?.(result) ?? spent) / work.operations;
}

const [url = "", name = ""] = process.argv.slice(2);
const { cases, measures } = await loadBenchmark(url);
const work = await cases[name]?.();
if (!work) throw new Error(`The case "${name}" returned no work.`);
try {
  for (let done = 0; done < (work.warmUps ?? 0); done++) await cost(work, measures);
  const costs: number[] = [];
  while (costs.length < (work.runs ?? 1)) costs.push(await cost(work, measures));
  await new Promise((sent) => process.send?.(costs, sent));
} finally {
  await work.close?.();
}
// Exits outright, because a library under test may leave a timer running.
process.exit();
