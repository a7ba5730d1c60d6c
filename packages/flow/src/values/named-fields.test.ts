import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { serializable } from "../index.js";
import { decode, decodeLoosely } from "./decode.js";
import { encode, encodeThrown } from "./encode.js";

const copy = (value) => decode(JSON.parse(JSON.stringify(encode(value, "It"))));
const hide = (target, key, value) => Object.defineProperty(target, key, { value, writable: true });

describe("named fields", () => {
  const containers = fc.oneof(
    fc.array(fc.integer(), { maxLength: 300, size: "max" }),
    fc.uint8Array({ maxLength: 300, size: "max" }),
    fc.uint8Array({ maxLength: 300, size: "max" }).map((bytes) => Buffer.from(bytes)),
    fc.date({ noInvalidDate: true }),
    fc.string().map((text) => new Set([text])),
    fc.string().map((text) => new Map([[text, 1]])),
    fc.nat().map((number) => new RegExp(`a${number}`, "g")),
  );
  const names = fc.constantFrom("count", "$", "v", "__proto__", "1st", "a: b");
  const fields = fc.uniqueArray(fc.tuple(names, fc.jsonValue(), fc.boolean()), { selector: ([name]) => name });

  it("come back on any built-in object, enumerable or not", () => {
    const check = (original, entries) => {
      const container = copy(original);
      for (const [key, value, enumerable] of entries) Object.defineProperty(container, key, { value, enumerable });
      const again = copy(container);
      expect(Object.getPrototypeOf(again)).toBe(Object.getPrototypeOf(container));
      expect(Object.getOwnPropertyNames(again).sort()).toEqual(Object.getOwnPropertyNames(container).sort());
      for (const [key, value, enumerable] of entries) {
        expect(Object.getOwnPropertyDescriptor(again, key)).toMatchObject({ value, enumerable });
      }
    };
    fc.assert(fc.property(containers, fields, check), { seed: 7, numRuns: 200 });
  });

  it("keep later references right when a part of them cannot be stored", () => {
    const check = (value, text) => {
      const shared = { value };
      const list = Object.assign([], { lost: new Set([shared, text, () => {}]), kept: [text, shared, text] });
      const [again, after] = copy([list, shared]);
      expect(again.kept).toEqual([text, shared, text]);
      expect(again.kept[1]).toBe(after);
    };
    fc.assert(fc.property(fc.jsonValue(), fc.string({ minLength: 60 }), check), { seed: 7, numRuns: 100 });
  });

  it("leave a bare array as plain JSON", () => {
    const long = Array.from({ length: 1000 }, (_, index) => index);
    expect(encode([[], long], "It")).toEqual([[], long]);
  });

  it("include a match's index and groups, and a pattern's lastIndex", () => {
    const pattern = /(?<year>\d{4})/dg;
    const [match, again] = copy([pattern.exec("in 2024"), pattern]);
    expect([match.index, match.input, match.groups.year, match.indices.groups.year]).toEqual([
      3,
      "in 2024",
      "2024",
      [3, 7],
    ]);
    expect(again.lastIndex).toBe(7);
  });

  it("hold the input of many matches once", () => {
    const text = "word ".repeat(5000);
    const matches = [...text.matchAll(/\w+/g)];
    expect(JSON.stringify(encode(matches, "It")).length).toBeLessThan(1e6);
    expect(copy(matches).at(-1).input).toBe(text);
  });

  it("throw when read if they could not be stored, also in a copy of the copy", () => {
    const rows = hide([{ id: 1 }], "columns", [{ name: "id", parser: Number }]);
    for (const again of [copy(rows), copy(copy(rows))]) {
      expect(again).toEqual([{ id: 1 }]);
      expect(JSON.stringify(again.columns)).toBe('[{"name":"id"}]');
      expect(() => again.columns[0].parser).toThrow('"parser" was not stored, because it held a function');
    }
  });

  it("do not excuse an item that cannot be stored", () => {
    expect(() => copy(Object.assign([() => {}], { count: 1 }))).toThrow("value[0] is a function");
  });

  it("are kept in an error", () => {
    const error = { rows: Object.assign([1], { count: 1, next() {} }) };
    const { rows } = decodeLoosely(encodeThrown(error, (text) => text));
    expect({ ...rows }).toEqual({ 0: 1, count: 1, next: "[a function]" });
  });
});

describe("a subclass of Array", () => {
  it("keeps what its getters give", () => {
    class Result extends Array {
      #count = 3;
      get count() {
        return this.#count;
      }
      get twin() {
        return new Result();
      }
    }
    const again = copy(Result.of("row"));
    expect([again, again.count]).toEqual([["row"], 3]);
    expect(() => again.twin.twin).toThrow("was not stored");
  });

  it("keeps its class if that is serializable", () => {
    @serializable
    class Page extends Array {
      cursor = "next";
    }
    const again = copy(Page.of(1, 2));
    expect(again).toBeInstanceOf(Page);
    expect({ ...again }).toEqual({ 0: 1, 1: 2, cursor: "next" });
  });
});
