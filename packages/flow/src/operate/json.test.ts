import fc from "fast-check";
import { expect, test } from "vitest";
import { parseInput } from "./parse-input.js";
import { toJson } from "./to-json.js";

const utf16be = (text) => Buffer.from(text, "utf16le").swap16();

test("JSON is read the same however it was saved, and passes through toJson unchanged", () => {
  const property = fc.property(fc.jsonValue({ stringUnit: "grapheme" }), fc.boolean(), (value, marked) => {
    const clean = JSON.stringify(value, null, 1);
    const text = `${marked ? "\ufeff" : ""}${clean.replaceAll("\n", "\r\n")}\r\n`;
    for (const source of [text, Buffer.from(text), Buffer.from(text, "utf16le"), utf16be(text)]) {
      expect(JSON.stringify(toJson(parseInput(source, "It")), null, 1)).toBe(clean);
    }
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test("any bytes give a value or our error", () => {
  const property = fc.property(fc.uint8Array({ maxLength: 12 }), (bytes) => {
    try {
      parseInput(bytes, "It");
    } catch (error) {
      expect(error.code).toBe("INVALID_JSON");
    }
  });
  fc.assert(property, { seed: 7, numRuns: 500 });
});

test("nothing is no value, and a mistake has its line", () => {
  expect(parseInput(Buffer.from("\ufeff \r\n"), "It")).toBeUndefined();
  expect(() => parseInput('{\n"a": 1,\n}', "It")).toThrow(/line 3/);
});

test("only a number that would change is refused", () => {
  for (const text of ["9007199254740993", '{"a\\"":[-12345678901234567890]}', "1e999"]) {
    expect(() => parseInput(text, "It")).toThrow("cannot hold exactly");
  }
  expect(parseInput('["\\"9007199254740993", 9007199254740992, 1.10, 1e21, "\\\\"]', "It")).toHaveLength(5);
});

test("what JSON lacks is made readable", () => {
  const cycle = { name: "loop" };
  cycle.self = cycle;
  const value = {
    date: new Date(0),
    big: 2n ** 64n,
    numbers: [Number.NaN, undefined],
    set: new Set([1]),
    byName: new Map([["__proto__", 1]]),
    byNumber: new Map([[1, "a"]]),
    bytes: Uint8Array.of(104, 105),
    pattern: /a/g,
    url: new URL("https://example.com/"),
    cycle,
  };
  expect(JSON.stringify(toJson(value))).toBe(
    '{"date":"1970-01-01T00:00:00.000Z","big":"18446744073709551616","numbers":["NaN",null],"set":[1],' +
      '"byName":{"__proto__":1},"byNumber":[[1,"a"]],"bytes":"aGk=","pattern":"/a/g","url":"https://example.com/",' +
      '"cycle":{"name":"loop","self":"[circular]"}}',
  );
  const error = Object.assign(new AggregateError([new RangeError("inner")], "outer", { cause: 1 }), { code: "E" });
  expect(toJson(error)).toMatchObject({ message: "outer", code: "E", cause: 1, errors: [{ name: "RangeError" }] });
});

test("shared parts are written out, up to a limit", () => {
  let doubled = ["leaf"];
  for (let level = 0; level < 60; level++) doubled = [doubled, doubled];
  const shared = { a: 1 };
  expect(toJson([shared, shared])).toEqual([{ a: 1 }, { a: 1 }]);
  expect(JSON.stringify(toJson(doubled))).toContain("[repeated]");
});
