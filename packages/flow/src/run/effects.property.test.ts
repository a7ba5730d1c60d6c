import fc from "fast-check";
import { it } from "vitest";
import { captureWarnings } from "../fixtures/harness.js";
import { scenarios } from "./fixtures/generate.js";
import { playInProcess } from "./fixtures/in-process.js";
import { Report } from "./fixtures/report.js";

const numRuns = Number(process.env.REG_PROPERTY_RUNS ?? 150);
const seed = Number(process.env.REG_PROPERTY_SEED ?? 1);

it("never loses, repeats or swaps an effect, whichever phase a close or a simulated kill comes in", async () => {
  captureWarnings();
  const report = new Report();
  const property = fc.asyncProperty(scenarios(5), async (scenario) => report.judge(await playInProcess(scenario)));
  await fc.assert(property, { seed, numRuns, unbiased: true, endOnFailure: true });
  const ends = ["run completed", "run failed", "run cancelled", "retry completed", "child completed", "child failed"];
  report.expectCovered(...ends, "timeout", "terminate", "upgrade", "late");
}, 7_200_000);
