import { inspect } from "node:util";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { failure } from "../fixtures/checks.js";
import { NameRegistry } from "../index.js";

test("holds functions, classes and values, and iterates as a Map does", () => {
  function Double(n: number) {
    return n * 2;
  }
  const registry = new NameRegistry();
  expect(registry.add(Double, { aliases: ["Twice"] })).toBe(Double);
  registry.add(Date);
  registry.set("Zero", 0);
  expect([...registry]).toEqual([
    ["double", Double],
    ["date", Date],
    ["zero", 0],
  ]);
  expect([registry.get("TWICE"), registry.get("zero", 1), registry.keyOf(new Date())]).toEqual([Double, 0, "date"]);
  expect(registry.create("date", 5)).toEqual(new Date(5));
  expect(inspect(registry)).toBe("NameRegistry(3) [ 'double', 'date', 'zero' ]");
  failure("NOT_A_CLASS", () => registry.create("zero"));
  failure("INVALID_ARGUMENT", () => registry.add(4));
  failure("NAME_LOST", () => registry.add(() => 1));
  registry.clear();
  expect([registry.size, registry.has("twice")]).toEqual([0, false]);
});

test("a fallback is a second key or a value, and a stored undefined is no miss", () => {
  const registry = new NameRegistry().set("one", 1).set("nothing", undefined);
  expect([registry.get("x", "ONE"), registry.get("x", "y"), registry.get("x", 7)]).toEqual([1, undefined, 7]);
  expect([registry.get("nothing", 7), registry.getOrThrow("nothing")]).toEqual([undefined, undefined]);
  expect([registry.get(undefined as never, "one"), registry.has(null as never)]).toEqual([1, false]);
  expect(failure("NOT_FOUND", () => registry.getOrThrow("onr"))).toContain('Did you mean "one"?');
});

test.each(["__proto__", "constructor", "toString"])("%s is an ordinary key", (key) => {
  const registry = new NameRegistry({ caseSensitive: true });
  expect(registry.has(key)).toBe(false);
  expect(registry.set(key, 1).entries()).toEqual([[key, 1]]);
});

test("each conflict policy", () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const results = (["warn", "replace", "keep"] as const).map((onConflict) =>
    new NameRegistry({ onConflict }).set("a", 1).set("A", 1).set("A", 2).get("a"),
  );
  expect(results).toEqual([2, 2, 1]);
  expect(warn.mock.calls).toEqual([['NameRegistry: 2 replaces 1 as "a".']]);
  warn.mockRestore();
  failure("CONFLICT", () => new NameRegistry().set("a", 1).set("A", 2));
});

test("any run of changes agrees with a plain list of entries", () => {
  const name = fc.constantFrom(..."abcde");
  const step = fc.record({ remove: fc.boolean(), key: name, aliases: fc.uniqueArray(name, { maxLength: 2 }) });
  const policy = fc.constantFrom("error" as const, "replace" as const, "keep" as const);
  const property = fc.property(policy, fc.array(step, { maxLength: 20 }), (onConflict, steps) => {
    const registry = new NameRegistry<number>({ onConflict });
    let model: { key: string; names: string[]; value: number }[] = [];
    const holder = (name: string) => model.find((entry) => entry.names.includes(name));
    steps.forEach(({ remove, key, aliases }, value) => {
      const names = [key, ...aliases];
      const add = () => registry.add(value, { name: key.toUpperCase(), aliases });
      if (remove) {
        const gone = holder(key);
        expect(registry.delete(key)).toBe(gone !== undefined);
        model = model.filter((entry) => entry !== gone);
      } else if (onConflict === "error" && names.some(holder)) failure("CONFLICT", add);
      else if (onConflict === "keep") {
        add();
        if (!holder(key)) model.push({ key, value, names: names.filter((name) => !holder(name)) });
      } else {
        add();
        model = model.filter((entry) => !names.includes(entry.key));
        for (const entry of model) entry.names = entry.names.filter((name) => !names.includes(name));
        model.push({ key, value, names });
      }
      expect(registry.keys().sort()).toEqual(model.map((entry) => entry.key).sort());
      for (const name of "abcde") expect(registry.get(name)).toBe(holder(name)?.value);
      for (let old = 0; old <= value; old++) expect(registry.keyOf(old)).toBe(model.find((e) => e.value === old)?.key);
    });
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

test("an override covers the aliases, and overrides end in any order", () => {
  const registry = new NameRegistry<number>();
  registry.add(1, { name: "a", aliases: ["b"] });
  const [first, second] = [registry.override("A", 2), registry.override("b", 3)];
  first.restore();
  first.restore();
  expect([registry.get("b"), registry.values()]).toEqual([3, [3]]);
  second.restore();
  {
    using _ = registry.override("new", 4);
    expect(registry.get("new")).toBe(4);
  }
  expect([registry.get("b"), registry.entries()]).toEqual([1, [["a", 1]]]);
});

test("from nests namespaces, and skips private names and cycles", () => {
  const vision: Record<string, unknown> = { diceLoss: Math.abs };
  const source = { meanLoss: Math.max, _hidden: Math.min, vision };
  vision.up = source;
  const registry = NameRegistry.from(source, { suffix: "Loss" });
  expect(registry.keys()).toEqual(["mean", "vision"]);
  expect((registry.get("vision") as NameRegistry).keys()).toEqual(["dice"]);
  expect([registry.get("Vision/DICE"), registry.has("vision.up")]).toEqual([Math.abs, false]);
  expect(NameRegistry.from([Math.min, Math.max]).keys()).toEqual(["min", "max"]);
});

test("from reads a real module, and says when its import was not awaited", async () => {
  const loading = import("../errors/suggest.js");
  expect(NameRegistry.from(await loading).get("quote")).toBe((await loading).quote);
  expect(failure("INVALID_ARGUMENT", () => NameRegistry.from(loading))).toContain("await");
});

test("a path is tried whole first, may have dots in a level, and cannot overflow the stack", () => {
  const inner = new NameRegistry().set("b", "nested").set("gpt-3.5", "dotted");
  const registry = new NameRegistry().set("a", inner).set("a.b", "whole").set("v1.0", inner);
  expect(["a.b", "a/b", "v1.0/gpt-3.5"].map((key) => registry.get(key))).toEqual(["whole", "nested", "dotted"]);
  registry.set("r", registry);
  expect([registry.get("r.r.a/b"), registry.get(`${"r.".repeat(100_000)}x`)]).toEqual(["nested", undefined]);
});

test("register refuses an instance method", () => {
  const registry = new NameRegistry();
  failure("INVALID_ARGUMENT", () => {
    class Tools {
      // @ts-expect-error not static
      @registry.register cut() {}
    }
    return Tools;
  });
});

test("from spells namespaces by the naming rules, and takes a Map or a Set", () => {
  const nested = NameRegistry.from({ imageOps: { blurFastOp: 1 } }, { snakeCase: true, hyphen: true, suffix: "Op" });
  expect(nested.get("image-ops.blur-fast")).toBe(1);
  expect(NameRegistry.from(new Map([["A", 1]])).entries()).toEqual([["a", 1]]);
  expect(NameRegistry.from(new Set([Math.abs])).keys()).toEqual(["abs"]);
  failure("INVALID_ARGUMENT", () => NameRegistry.from([Math.abs].values()));
});

test("from names the export at fault, with advice that can be followed", () => {
  expect(failure("CONFLICT", () => NameRegistry.from({ Logger: Date, logger: Math.abs }))).toContain(
    'the exports "Logger" and "logger" both give "logger". Set caseSensitive: true',
  );
  expect(NameRegistry.from({ A: 1, a: 2 }, { onConflict: "keep" }).get("a")).toBe(1);
  expect(failure("INVALID_NAME", () => NameRegistry.from({ VERSION: "1" }, { suffix: "Loss" }))).toContain(
    "leaves it out",
  );
});

test.each([
  ["carbn", "carbon"],
  ["vision.dise", "vision.dice"],
  ["vison/dice", "vision/dice"],
  ["vision.deep.fokal", "vision.deep.focal"],
])("a miss of %s suggests %s", (wanted, match) => {
  const registry = NameRegistry.from<unknown>({ vision: { dice: 1, deep: { focal: 2 } } });
  registry.add(Math.abs, { aliases: ["carbon"] });
  expect(failure("NOT_FOUND", () => registry.getOrThrow(wanted))).toContain(`Did you mean "${match}"?`);
});

test("create tells what cannot be constructed from a constructor that throws", () => {
  const registry = NameRegistry.from<unknown>({ *generator() {}, bound: Map.bind(null), array: Array });
  failure("NOT_A_CLASS", () => registry.create("generator"));
  expect(registry.create("bound")).toBeInstanceOf(Map);
  expect(() => registry.create("array", -1)).toThrow(RangeError);
});

test("overriding a path holds for each way to the entry", () => {
  const registry = NameRegistry.from({ v: { d: 1 } });
  const override = registry.override("v.d", 2);
  expect([registry.get("v.d"), registry.get("v/d"), registry.keys()]).toEqual([2, 2, ["v"]]);
  override.restore();
  expect(registry.get("v/d")).toBe(1);
});

test("keyOf gives a value's first key after any changes", () => {
  const values = [Date, Map, 1];
  const step = fc.tuple(fc.constantFrom("set", "set", "delete", "override"), fc.constantFrom(..."abcd"), fc.nat(2));
  const holds = fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
    const registry = new NameRegistry({ onConflict: "replace" });
    for (const [action, key, at] of steps) {
      registry[action](key, values[at]);
      const first = (value: unknown) => registry.entries().find((entry) => entry[1] === value)?.[0];
      expect([...values, new Date()].map((value) => registry.keyOf(value))).toEqual([...values, Date].map(first));
    }
  });
  fc.assert(holds, { seed: 1 });
});
