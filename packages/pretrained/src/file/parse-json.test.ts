import { RegError } from "@reg/core";
import fc from "fast-check";
import { expect, test } from "vitest";
import { failure } from "../fixtures/scratch.js";
import { decodeText } from "./decode-text.js";
import { parseJson } from "./parse-json.js";

const parse = (text: string) => parseJson(text, "config.json");

test("agrees with JSON.parse on any JSON", () => {
  const property = fc.property(fc.json({ stringUnit: "binary" }), (text) => {
    expect(JSON.stringify(parse(text))).toBe(JSON.stringify(JSON.parse(text)));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("reads comments, trailing commas and non-finite numbers", () => {
  const text =
    '// top\r{"a": [NaN, -Infinity, {"__float__": "Infinity"},], /* b */ "b": "//", "c": {"__float__": "1"},}';
  expect(parse(text)).toEqual({ a: [Number.NaN, -Infinity, Infinity], b: "//", c: { __float__: "1" } });
});

test("__proto__ and constructor are ordinary keys", () => {
  expect(Object.entries(parse('{"__proto__": {"x": 1}, "constructor": 2}') as object)).toEqual([
    ["__proto__", { x: 1 }],
    ["constructor", 2],
  ]);
});

test.each([
  ['{\r\n  "a": 1\r\n  "b": 2}', 3, 3, 'Expected "," or "}"'],
  ['{"a": 1,\n "\\u0061": 2}', 2, 2, 'Duplicate key "a"'],
  ['{"a": True}', 1, 7, "true, false and null"],
  ["{'a': 1}", 1, 2, "double quotes"],
  ['{"a": "C:\\models"}', 1, 10, "backslash"],
  ['{"a": "b\n}', 1, 7, "no closing quote"],
  ['{"a": [1,', 1, 10, "cut short"],
  ["{} {}", 1, 4, "end of the file"],
  ["[,]", 1, 2, "a value"],
  ["[01]", 1, 3, '"," or "]"'],
  ["{ /* ", 1, 3, "never closed"],
  ["{\u00a0}", 1, 2, "U+00A0"],
  ["[".repeat(1e6), 1, 201, "deeper than 200"],
])("points at the fault: case %#", async (text, line, column, message) => {
  const error = await failure(() => parse(text));
  expect(error).toMatchObject({ file: "config.json", line, column });
  expect(error.message).toContain(`config.json:${line}:${column}: `);
  expect(error.message).toContain(message);
});

test("damaged bytes parse or give our error, with no control character in it", () => {
  const sample = Buffer.from('{"a": [1.5e3, -Infinity, "x\\n\\u00e9é"], /* c */ "b": {"c": null}} // end');
  const edit = fc.tuple(fc.nat(sample.length), fc.nat(4), fc.uint8Array({ maxLength: 3 }));
  const property = fc.property(fc.array(edit, { maxLength: 4 }), (edits) => {
    let bytes = sample;
    for (const [at, cut, put] of edits) bytes = Buffer.concat([bytes.subarray(0, at), put, bytes.subarray(at + cut)]);
    try {
      parse(decodeText(bytes, "config.json"));
    } catch (error) {
      expect(error).toBeInstanceOf(RegError);
      expect((error as Error).message).not.toMatch(/\p{Cc}/u);
    }
  });
  fc.assert(property, { seed: 2, numRuns: 3000 });
});
