import { testCounts, type VitestReport } from "../test-counts.js";
import { readJson } from "../workspace.js";

console.log(testCounts(process.argv.slice(2).map((file) => readJson<VitestReport>(file))));
