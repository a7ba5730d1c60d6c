import fc from "fast-check";
import { expect, test } from "vitest";
import { failure } from "../fixtures/scratch.js";
import { parseJson, parseSpelling } from "./parse-json.js";
import { writeJson } from "./write-json.js";

const compact = (value: unknown, before?: string) =>
  writeJson(value, before === undefined ? undefined : parseSpelling(before)).replace(/\s/g, "");

test("writes as Python does", () => {
  expect(writeJson({ "😀": [], "！": {}, b: ["é\x7f\n"], B: null, skipped: undefined })).toBe(
    '{\n  "B": null,\n  "b": [\n    "\\u00e9\\u007f\\n"\n  ],\n  "\\uff01": {},\n  "\\ud83d\\ude00": []\n}\n',
  );
  expect(compact([1e-5, 0.0001, 1.5e-12, -0, 1e21, -Infinity])).toBe(
    '[1e-05,0.0001,1.5e-12,-0.0,1000000000000000000000,{"__float__":"-Infinity"}]',
  );
});

test("an unchanged number keeps its spelling, and a changed float stays a float", () => {
  const before = "[10000.0,1E5,1234567890123456789012345678901,1e999,-0,0.10]";
  expect(compact(parseJson(before, "f"), before)).toBe(before);
  expect(compact([2, 3, 1e16], "[1.0,1,1.0]")).toBe("[2.0,3,1e+16]");
  expect(compact({ moved: 2 ** 53 }, '{"seed":9007199254740993}')).toBe('{"moved":9007199254740993}');
});

test.each(['{"1":0,"2":0,"10":0}', '{"1":0,"10":0,"2":0}'])("keeps either of Python's orders: %s", (before) => {
  expect(compact(parseJson(before, "f"), before)).toBe(before);
});

test("names every value that JSON cannot hold", async () => {
  const loop: Record<string, unknown> = {};
  loop.again = loop;
  const error = await failure(() => writeJson({ a: [1n, undefined], b: new Map(), c: () => 1, loop }));
  expect(error.issues.map(({ path }) => path.join("."))).toEqual(["a.0", "a.1", "b", "c", "loop.again"]);
  expect(error.message).toContain("b: JSON cannot hold a Map");
});

test("any double is read back exactly", () => {
  fc.assert(
    fc.property(fc.double(), (value) => Object.is(parseJson(writeJson(value), "f"), value)),
    { seed: 3, numRuns: 2000 },
  );
});
