import { runInThisContext } from "node:vm";
import { expect, it } from "vitest";
import { calledThrough, callSite, compareSites } from "./call-site.js";

function step() {
  calledThrough(step);
  return callSite();
}

const sitesIn = (before, inside) =>
  runInThisContext(
    `${before}(function outer(step) {\n return (function body() {${inside}\n return [step(),\n step()]; })(); })`,
  )(step);

it("tells two calls in one script apart, and knows a call whose function has only moved", () => {
  const [[first, second], [moved], [edited]] = [sitesIn("", ""), sitesIn("// added\n", ""), sitesIn("", "\n0;")];
  const verdicts = [sitesIn("", "")[0], second, moved, edited].map((site) => compareSites(first, site));
  expect(verdicts).toEqual(["same", "other", "same", "unknown"]);
});

it("leaves stack traces as they were", () => {
  const { prepareStackTrace, stackTraceLimit } = Error;
  step();
  expect([Error.prepareStackTrace, Error.stackTraceLimit]).toEqual([prepareStackTrace, stackTraceLimit]);
});
