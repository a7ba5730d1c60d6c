// A report's columns name functions in a module. Exporting one more function offers one more column.
import { NameRegistry } from "@reg/core";
import * as exported from "./statistics/index.js";

const statistics = NameRegistry.from(exported);
const responseTimes = [120, 135, 110, 480, 125, 140];

console.log(statistics);
for (const column of ["mean", "median", "spread.range", "spread/deviation", "spread"]) {
  const found = statistics.getOrThrow(column);
  if (found instanceof NameRegistry) console.log(`${column} is a group: ${found.keys().join(", ")}`);
  else console.log(`${column}: ${found(responseTimes).toFixed(1)} ms`);
}
