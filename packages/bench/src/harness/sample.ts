// The program of a fresh process: times one case, and sends its parent the milliseconds for one operation.
import { deepStrictEqual } from "node:assert";
import { loadBenchmark, type Work } from "./benchmark.js";

async function time(work: Work): Promise<number> {
  const start = performance.now();
  const result = await work.run();
  const elapsed = performance.now() - start;
  deepStrictEqual(work.observe ? await work.observe(result) : result, work.expected);
  return elapsed / work.operations;
}

const [url = "", name = ""] = process.argv.slice(2);
const work = await (await loadBenchmark(url)).cases[name]?.();
if (!work) throw new Error(`The case "${name}" returned no work.`);
try {
  let milliseconds = await time(work);
  for (let done = 1; done < (work.runs ?? 1); done++) milliseconds = Math.min(milliseconds, await time(work));
  await new Promise((sent) => process.send?.(milliseconds, sent));
} finally {
  await work.close?.();
}
// Exits outright, because a library under test may leave a timer running.
process.exit();
