import { readdirSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { loadBenchmark } from "./harness/benchmark.js";
import { measure } from "./harness/measure.js";
import { findNode } from "./harness/nodes.js";
import { report } from "./harness/report.js";

// Listed from the source, because tsc leaves the output of a deleted file behind.
const names = readdirSync(new URL("../src/benchmarks", import.meta.url))
  .flatMap((file) => file.match(/^[\w-]+(?=\.ts$)/) ?? [])
  .sort();
const filters = process.argv.slice(2);
const unknown = filters.find((filter) => !names.some((name) => name.includes(filter)));
if (unknown !== undefined) {
  console.error(`No benchmark's name contains ${JSON.stringify(unknown)}. There are: ${names.join(", ")}.`);
  process.exit(2);
}

console.log(`${cpus()[0]?.model}, ${availableParallelism()} cores, ${process.platform} ${process.arch}`);
for (const name of names) {
  if (filters.length > 0 && !filters.some((filter) => name.includes(filter))) continue;
  const url = new URL(`benchmarks/${name}.js`, import.meta.url).href;
  try {
    const benchmark = await loadBenchmark(url);
    for (const major of benchmark.nodes ?? [undefined]) {
      const { path, version } = findNode(major);
      const targets = benchmark.targets?.filter(({ onNode = major }) => onNode === major);
      const { text, met } = report({ ...benchmark, targets }, await measure(url, benchmark, path));
      console.log(`\n${name}, Node ${version}: ${text}`);
      if (!met) process.exitCode = 1;
    }
  } catch (error) {
    console.error(`\n${name}: ${error instanceof Error ? error.message : error}`);
    process.exitCode = 1;
  }
}
