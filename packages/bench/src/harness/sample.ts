// The program of a fresh process: measures one case, and sends its parent the cost of one operation.
import { deepStrictEqual } from "node:assert";
import { loadBenchmark, type Work } from "./benchmark.js";

function heldBytes(): number {
  globalThis.gc?.();
  return process.memoryUsage().heapUsed;
}

async function cost(work: Work, read: () => number): Promise<number> {
  const start = read();
  const result = await work.run();
  const spent = read() - start;
  deepStrictEqual(work.observe ? await work.observe(result) : result, work.expected);
  return spent / work.operations;
}

const [url = "", name = ""] = process.argv.slice(2);
const { cases, measures } = await loadBenchmark(url);
const read = measures === "memory" ? heldBytes : () => performance.now();
const work = await cases[name]?.();
if (!work) throw new Error(`The case "${name}" returned no work.`);
try {
  let least = await cost(work, read);
  for (let done = 1; done < (work.runs ?? 1); done++) least = Math.min(least, await cost(work, read));
  await new Promise((sent) => process.send?.(least, sent));
} finally {
  await work.close?.();
}
// Exits outright, because a library under test may leave a timer running.
process.exit();
