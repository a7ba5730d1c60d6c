import { inherits, inspect } from "node:util";
import { expect, test } from "vitest";
import { failure } from "../fixtures/checks.js";
import { TypeRegistry } from "../index.js";

const registry = () =>
  new TypeRegistry([
    [Object, 1],
    [Error, 2],
    [String, 3],
    ["exact", 4],
    [null, 5],
  ]);

test("a class finds its nearest ancestor, and any other key only itself", () => {
  function Old() {}
  inherits(Old, RangeError);
  const keys = [TypeError, Old, Date, class extends null {}, "exact", "other", () => 1];
  expect(keys.map((key) => registry().get(key))).toEqual([2, 2, 1, 1, 4, undefined, undefined]);
  expect([registry().get(7, "none"), registry().has(Date), registry().hasOwn(Date)]).toEqual(["none", true, false]);
});

test("a value is tried itself, then by its class", () => {
  const values = [new RangeError(), "exact", "other", 7, Object.create(null), { constructor: Error }, null, undefined];
  expect(values.map((value) => registry().getFor(value))).toEqual([2, 4, 3, 1, 1, 1, 5, undefined]);
});

test("each key's whole chain comes before the next key", () => {
  const types = registry();
  expect([types.getFirst("no", Date, Error), types.getFirstFor(undefined, new Error(), "")]).toEqual([1, 2]);
});

test("changes are seen at once", () => {
  const types = registry();
  expect([types.setDefault(Error, 9), types.setDefault(TypeError, 9), types.get(TypeError)]).toEqual([2, 9, 9]);
  expect([types.delete(TypeError), types.delete(TypeError), types.get(TypeError)]).toEqual([true, false, 2]);
  types.clear();
  types.set(Error, 0);
  expect([[...types], types.getOrThrow(TypeError)]).toEqual([[[Error, 0]], 0]);
  expect(failure("NOT_FOUND", () => types.getOrThrow(Date))).toMatch(/for Date or any class .* "Error"/);
  expect(inspect(types)).toMatch(/^TypeRegistry\(1\) .*Error/s);
});

test.each([[{ a: 1 }], [[Error, 2]], [["ab"]], [[[Error]]], [0]])("refuses %o as its entries", (entries) => {
  expect(failure("INVALID_ARGUMENT", () => new TypeRegistry(entries as never))).toContain("takes pairs");
});
