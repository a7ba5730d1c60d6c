import { inspect, isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { failure } from "../fixtures/checks.js";
import { KeyRegistry, wildcards } from "../index.js";

test("falls back from the exact key to wildcards, the call's default and the registry's", () => {
  const registry = new KeyRegistry<[string, string], number>({ fallbacks: wildcards(), default: 0 });
  const key: [string, string] = ["mammal", "rodent"];
  expect([registry.get(key), registry.getOrThrow(key), registry.get(key, 1), registry.has(key)]).toEqual([
    0,
    0,
    1,
    false,
  ]);
  expect(registry.set(["*", "*"], 2).get(key, 1)).toBe(2);
  expect(registry.set(["mammal", "*"], 3).get(key)).toBe(3);
  expect([registry.has(key), registry.hasOwn(key), registry.set(key, 4).get(key)]).toEqual([true, false, 4]);
});

test("wildcards for objects and single keys", () => {
  const general = [
    { os: "*", cpu: "x64" },
    { os: "linux", cpu: "*" },
    { os: "*", cpu: "*" },
  ];
  expect(wildcards()({ os: "linux", cpu: "x64" })).toEqual(general);
  expect(wildcards()({ cpu: "x64", os: "linux" })).toEqual(general);
  expect(failure("INVALID_KEY", () => wildcards()({ ...[..."123456789"] }))).toContain("order");
  expect(wildcards({ order: ["os"], wildcard: null })({ cpu: "x64", os: "linux" })).toEqual([{ cpu: "x64", os: null }]);
  expect([wildcards()("one"), wildcards()(["a", "*"])]).toEqual([["*"], [["*", "*"]]]);
});

test("two keys meet exactly when they are equal by value", () => {
  const leaf = fc.constantFrom<unknown>(
    "",
    "1",
    '1"1',
    "1,1",
    "null",
    "#0",
    1,
    1n,
    null,
    Number.NaN,
    Date,
    Map,
    Symbol.match,
  );
  const { key } = fc.letrec((tie) => ({
    key: fc.oneof(
      { maxDepth: 2 },
      leaf,
      fc.array(tie("key"), { maxLength: 2 }),
      fc.array(fc.tuple(fc.constantFrom("a", "__proto__"), tie("key")), { maxLength: 2 }).map(Object.fromEntries),
    ),
  }));
  const property = fc.property(fc.array(key, { minLength: 20, maxLength: 30 }), (keys) => {
    const registry = new KeyRegistry({ onConflict: "keep" });
    for (const [at, key] of keys.entries()) registry.set(key, at);
    for (const key of keys) expect(registry.get(key)).toBe(keys.findIndex((other) => isDeepStrictEqual(key, other)));
  });
  fc.assert(property, { seed: 3 });
});

test("a key is copied, and one that contains itself is refused", () => {
  const key: unknown[] = ["a"];
  const registry = new KeyRegistry().set(key, 1);
  key.push(key);
  expect([[...registry], inspect(registry)]).toEqual([[[["a"], 1]], "KeyRegistry(1) [ [ 'a' ] ]"]);
  failure("INVALID_KEY", () => registry.get(key));
  expect(failure("NOT_FOUND", () => registry.getOrThrow(["b"]))).toContain('Did you mean "[a]"?');
});

test("replaces by default, and under error refuses a new value and delete", () => {
  expect(new KeyRegistry().set([1], "a").set([1], "b").values()).toEqual(["b"]);
  const registry = new KeyRegistry({ onConflict: "error" }).set([1], "a").set([1], "a");
  failure("CONFLICT", () => registry.set([1], "b"));
  failure("CONFLICT", () => registry.delete([1]));
  expect([registry.delete([2]), registry.get([1])]).toEqual([false, "a"]);
});

test("keeps its entries in the user's Map", () => {
  const storage = new Map([[[1], "one"]]);
  const registry = new KeyRegistry({ storage }).set([2], "two");
  storage.set([3], "three");
  expect([registry.get([3]), registry.delete([1])]).toEqual(["three", true]);
  expect([...storage.values()]).toEqual(["two", "three"]);
});
