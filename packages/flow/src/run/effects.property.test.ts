import fc from "fast-check";
import { it } from "vitest";
import { captureWarnings } from "../fixtures/harness.js";
import { scenarios } from "./fixtures/generate.js";
import { playInProcess } from "./fixtures/in-process.js";
import { Report } from "./fixtures/report.js";

// Several at a time, since each spends most of its time waiting.
const TOGETHER = 5;
const numRuns = Math.ceil(Number(process.env.REG_PROPERTY_RUNS ?? 250) / TOGETHER);
const seed = Number(process.env.REG_PROPERTY_SEED ?? 1);

it("never loses, repeats or swaps an effect, whichever phase a close or a simulated kill comes in", async () => {
  captureWarnings();
  const report = new Report();
  const groups = fc.array(scenarios(5), { minLength: TOGETHER, maxLength: TOGETHER });
  const property = fc.asyncProperty(groups, async (group) => {
    for (const outcome of await Promise.all(group.map(playInProcess))) report.judge(outcome);
  });
  await fc.assert(property, { seed, numRuns, unbiased: true, endOnFailure: true });
  const ends = ["run completed", "run failed", "run cancelled", "retry completed", "child completed", "child failed"];
  report.expectCovered(...ends, "timeout", "terminate", "upgrade", "late");
}, 7_200_000);
