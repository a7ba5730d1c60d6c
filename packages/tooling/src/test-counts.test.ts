import { expect, test } from "vitest";
import { testCounts } from "./test-counts.js";

const file = (status, ...tests) => ({ status, assertionResults: tests.map((status) => ({ status })) });

test("adds up the runs, and counts a skipped test as neither", () => {
  const first = { testResults: [file("passed", "passed", "skipped"), file("failed", "failed", "failed", "passed")] };
  expect(testCounts([first, { testResults: [file("passed", "passed")] }])).toBe("3 passed, 2 failed");
});

test("a file that could not be imported is a failure", () => {
  expect(testCounts([{ testResults: [file("failed")] }])).toBe("0 passed, 1 failed");
});
