import fc from "fast-check";
import { it } from "vitest";
import { scenarios, tour } from "./fixtures/generate.js";
import { playInRealProcesses } from "./fixtures/real-processes.js";
import { Report } from "./fixtures/report.js";

// Ten cuts at most, since the engine fails a run whose process dies more often than that before a step ends.
const [TOGETHER, CUTS_EACH] = [5, 2];
const numRuns = Math.ceil(Number(process.env.REG_PROPERTY_RUNS ?? 20) / TOGETHER);
const seed = Number(process.env.REG_PROPERTY_SEED ?? 2);

it("never loses, repeats or swaps an effect, whichever phase a real close or SIGKILL comes in", async () => {
  const report = new Report();
  const groups = fc.array(scenarios(CUTS_EACH), { minLength: TOGETHER, maxLength: TOGETHER });
  const property = fc.asyncProperty(groups, async (group) => {
    for (const outcome of await playInRealProcesses(group)) report.judge(outcome);
  });
  // So few programs might miss a phase.
  const examples = [[[tour("close")]], [[tour("kill")]]];
  await fc.assert(property, { seed, numRuns: numRuns + examples.length, examples, unbiased: true, endOnFailure: true });
  report.expectCovered();
}, 7_200_000);
