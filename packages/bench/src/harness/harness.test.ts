import { expect, test } from "vitest";
// The built file, because it starts the built program beside it.
import { measure } from "../../dist/harness/measure.js";
import sums from "./fixtures/sums.js";
import { report } from "./report.js";

const url = new URL("fixtures/sums.js", import.meta.url).href;

test("each sample has a process and a folder of its own", async () => {
  const samples = await measure(url, { cases: { fresh: sums.cases.fresh }, samples: 2 });
  expect([...samples]).toEqual([["fresh", [[expect.any(Number)], [expect.any(Number)]]]]);
});

test("a wrong result gives no figure", async () => {
  await expect(measure(url, sums)).rejects.toThrow(/"wrong" failed.*4 !== 5/s);
});

test("warm-up runs do not count, and every other run does", async () => {
  const samples = await measure(url, { cases: { warmed: sums.cases.warmed }, samples: 1 });
  expect(samples.get("warmed")).toEqual([[3, 4, 5]]);
});

test("targets are judged on the median of all runs", () => {
  const samples = new Map(
    Object.entries({
      theirs: [[90], [1], [2]],
      ours: [
        [1, 8],
        [9, 2, 4],
        [3, 5],
      ],
    }),
  );
  const judge = (target, measures) =>
    report({ title: "Sums", operation: "sum", measures, targets: [{ case: "ours", ...target }] }, samples);
  expect(judge({ relativeTo: "theirs", atMost: 2 })).toEqual({
    met: true,
    text: expect.stringMatching(/ours +4 ms +1 ms to 9 ms +3 ms +2\.00x\n +met +ours: 2\.00x theirs/),
  });
  expect(judge({ relativeTo: "theirs", atMost: 1.9 }).met).toBe(false);
  expect([0.5, 0.6].map((atLeast) => judge({ relativeTo: "theirs", atLeast }, "rate").met)).toEqual([true, false]);
  expect([2, 1.9].map((atMost) => judge({ above: "theirs", atMost }).met)).toEqual([true, false]);
  expect(judge({ atMost: 3 })).toEqual({
    met: false,
    text: expect.stringContaining("MISSED  ours: 4 ms, target at most 3 ms"),
  });
});
