import { inspect } from "node:util";
import { gzipSync } from "node:zlib";
import { Registry, register } from "@reg/core";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { ImportError, LazyRegistry, LoadAllError, lazy, Namespace } from "../index.js";

const later = <T>(value: T) => lazy(async () => ({ default: value }));
const failing = (message: string) => lazy(() => Promise.reject(new Error(message)));
const coded = (code: string) => expect.objectContaining({ code });

describe("loading", () => {
  test("looking imports nothing, and many callers import once", async () => {
    const importer = vi.fn(async () => ({ A: 1 }));
    const registry = new LazyRegistry({ name: "r", importer }).update({ a: "pkg:A", b: "pkg:B", c: 3 });
    expect([registry.has("a"), registry.isLoaded("a"), registry.delete("b")]).toEqual([true, false, true]);
    expect([registry.keys(), registry.size, registry.get("c"), registry.get("x")]).toEqual([
      ["a", "c"],
      2,
      3,
      undefined,
    ]);
    expect(inspect(registry)).toBe('LazyRegistry "r" { "a" (not loaded: "pkg:A"), "c" }');
    expect(() => registry.get("a")).toThrow('Use await load("a")');
    expect(importer).not.toHaveBeenCalled();

    expect(await Promise.all([registry.load("a"), registry.load("a")])).toEqual([1, 1]);
    expect([await registry.load("a"), registry.get("a")]).toEqual([1, 1]);
    expect(importer).toHaveBeenCalledExactlyOnceWith("pkg");
  });

  test("a failure keeps its cause and is not remembered", async () => {
    const cause = new Error("offline");
    const registry = LazyRegistry.of({ a: lazy(vi.fn().mockRejectedValueOnce(cause).mockResolvedValue(1)) });
    const error = await registry.load("a").catch((error) => error);
    expect(error).toBeInstanceOf(ImportError);
    expect(error.cause).toBe(cause);
    expect(await registry.load("a")).toBe(1);
  });

  test("loadAll reports every failure and loads the rest", async () => {
    const registry = LazyRegistry.of({ a: failing("first"), b: later(2), c: failing("second") });
    const error = await registry.loadAll().catch((error) => error);
    expect(error).toBeInstanceOf(LoadAllError);
    expect([...error.failures.keys()]).toEqual(["a", "c"]);
    expect(error.message).toMatch(/2 of 3.*first.*second/s);
    expect(registry.get("b")).toBe(2);
  });

  test("an eager registry starts at set, and fails only in ready", async () => {
    const registry = new LazyRegistry({ eager: true }).update({ good: later(1), bad: failing("boom") });
    await new Promise((resolve) => setTimeout(resolve));
    expect(registry.get("good")).toBe(1);
    await expect(registry.ready()).rejects.toThrow("boom");
    registry.delete("bad");
    await expect(registry.ready()).resolves.toBeUndefined();
  });

  test("a miss suggests a key, and is never imported", async () => {
    const registry = new LazyRegistry().set("gzip", 1);
    await expect(registry.load("gzp")).rejects.toThrow('Did you mean "gzip"?');
    await expect(registry.load("node:zlib:gzipSync")).rejects.toEqual(coded("NOT_FOUND"));
  });

  test("an entry replaced while it loads stays replaced", async () => {
    const registry = new LazyRegistry({ onConflict: "replace" }).set("a", later(1));
    const first = registry.load("a");
    registry.set("a", later(2));
    expect([await first, await registry.load("a")]).toEqual([1, 2]);
  });
});

describe("keys", () => {
  test("behave as a Map's under any sequence of changes", async () => {
    const key = fc.constantFrom("a", "A", "b/c", "__proto__", "constructor", "toString");
    const step = fc.tuple(
      fc.constantFrom("value", "lazy", "delete", "load"),
      key,
      fc.option(fc.nat(3), { nil: undefined }),
    );
    const policy = fc.constantFrom("replace" as const, "keep" as const);
    await fc.assert(
      fc.asyncProperty(fc.array(step), fc.boolean(), policy, async (steps, caseSensitive, onConflict) => {
        const registry = new LazyRegistry({ caseSensitive, onConflict });
        const model = new Map();
        for (const [action, name, value] of steps) {
          const folded = caseSensitive ? name : name.toLowerCase();
          if (action === "delete") expect(registry.delete(name)).toBe(model.delete(folded));
          else if (action === "load") {
            expect(await registry.load(name).catch(() => "miss")).toBe(model.has(folded) ? model.get(folded) : "miss");
          } else {
            registry.set(name, action === "lazy" ? later(value) : value);
            if (onConflict === "replace" || !model.has(folded)) model.set(folded, value);
          }
        }
        expect([...(await registry.loadAll())]).toEqual([...model]);
      }),
      { seed: 3, numRuns: 300 },
    );
  });

  test("conflict by default, unless the entry is the same", async () => {
    const registry = new LazyRegistry().set("a", "node:zlib:gzipSync").set("a", "node:zlib:gzipSync");
    expect(() => registry.set("a", "other:B")).toThrow(/"node:zlib:gzipSync".*"other:B"/);
    await registry.load("a");
    registry.set("a", "node:zlib:gzipSync").set("a", gzipSync);
    expect(() => registry.set("a", 2)).toThrow(coded("CONFLICT"));
    registry.set("b", "./b.js", { from: "/one/" });
    expect(() => registry.set("b", "./b.js", { from: "/two/" })).toThrow(/\/one\/.*\/two\//);
  });

  test("bad input fails at once and changes nothing", () => {
    const registry = new LazyRegistry({ name: "r" });
    expect(() => registry.update({ good: 1, bad: "pkg:" })).toThrow('LazyRegistry "r" cannot set "bad"');
    expect(() => registry.set("", 1)).toThrow(coded("INVALID_KEY"));
    expect(() => registry.update("a" as never)).toThrow(coded("INVALID_ARGUMENT"));
    expect(registry.size).toBe(0);
    expect(() => new LazyRegistry({ eagre: true } as never)).toThrow('Did you mean "eager"?');
    expect(() => new LazyRegistry({ eager: "yes" } as never)).toThrow(coded("INVALID_OPTION"));
  });

  test("importStrings: false keeps strings as values", () => {
    expect(LazyRegistry.of({ a: "not: an import" }, { importStrings: false }).get("a")).toBe("not: an import");
  });

  test("configure reaches the entries that exist, or changes nothing", async () => {
    const registry = new LazyRegistry().update({ Ab: "pkg:A", x: 1, X: 2 });
    expect(() => registry.configure({ caseSensitive: false })).toThrow('both "x" and "X"');
    expect(() => registry.configure({ base: Error })).toThrow(coded("WRONG_BASE"));
    expect(registry.has("ab")).toBe(false);
    registry.delete("X");
    registry.configure({ caseSensitive: false, importer: async () => ({ A: 7 }) });
    expect(await registry.load("aB")).toBe(7);
  });
});

describe("a module that registers its own key", () => {
  test("fulfils the entry when it is imported directly", () => {
    const registry = new LazyRegistry().set("bert", "absent:Bert");
    @registry.register("bert")
    class Bert {}
    expect(registry.get("bert")).toBe(Bert);
  });

  test.each([undefined, "Bert"])("fulfils it during load, without the export %s", async (name) => {
    class Bert {}
    const registry = new LazyRegistry();
    const module = async (): Promise<Record<string, unknown>> => ({ other: registry.register("bert")(Bert) });
    registry.set("bert", name ? lazy(module, name) : lazy(module));
    expect(await registry.load("bert")).toBe(Bert);
  });

  test("does not displace the export that the entry names", async () => {
    class Parent {}
    class Child extends Parent {}
    const registry = new LazyRegistry();
    const module = async () => ({ Parent: registry.register("bert")(Parent), Child });
    expect(await registry.set("bert", lazy(module, "Child")).load("bert")).toBe(Child);
  });

  test("and then throws, leaves the entry unloaded", async () => {
    const registry = new LazyRegistry();
    const module = async () => {
      registry.set("a", 1);
      throw new Error("half-way");
    };
    await expect(registry.set("a", lazy(module)).load("a")).rejects.toThrow("half-way");
    expect(registry.isLoaded("a")).toBe(false);
  });
});

describe("base", () => {
  test("refuses what does not extend it", async () => {
    class Model {}
    const Twin = (() => class Model {})();
    const registry = new LazyRegistry({ base: Model }).update({ a: later(Date), b: later(class extends Twin {}) });
    await expect(registry.load("a")).rejects.toThrow(/extend Model, but "a" .* is Date/);
    await expect(registry.load("b")).rejects.toThrow("installed twice");
    expect(() => registry.set("c", new Model())).toThrow(coded("WRONG_BASE"));
  });

  test("from core shares one key space", async () => {
    abstract class Sensor extends Registry {}
    @register
    class Heat extends Sensor {}
    class Light extends Sensor {}
    const registry = new LazyRegistry({ base: Sensor }).update({ light: later(Light), gas: "absent:Gas" });
    expect(registry.keys()).toEqual(["light", "gas", "heat"]);
    expect([await registry.load("HEAT"), await registry.load("LIGHT")]).toEqual([Heat, Light]);
    expect([Sensor.get("light"), registry.keyOf(new Heat())]).toEqual([Light, "heat"]);
    expect(() => registry.set("heat", Light)).toThrow(coded("CONFLICT"));

    @register
    class Gas extends Sensor {}
    expect(registry.get("gas")).toBe(Gas);
    for (const key of ["light", "heat"]) registry.delete(key);
    expect([registry.keys(), Sensor.keys()]).toEqual([["gas"], ["gas"]]);
  });
});

describe("a value's key", () => {
  test("is the short one, also when it was loaded by the long one", async () => {
    class Bert {}
    const registry = new LazyRegistry().provide("bert", later(Bert), { package: "@a/b" }).set("bert", Date);
    expect(registry.keyOf(Bert)).toBeUndefined();
    await registry.load("@a/b/bert");
    expect([registry.keyOf(Bert), registry.keyOf(new Bert())]).toEqual(["bert", "bert"]);
    expect(registry.keyOf(class extends Bert {})).toBeUndefined();
  });

  test("is found for a class that was imported directly, by loading only what could be it", async () => {
    class Bert {}
    const importer = vi.fn(async (specifier: string) => ({ Bert: specifier === "b" ? Bert : class {} }));
    const registry = new LazyRegistry({ importer }).update({ gpt: "g:Gpt", old: "a:Bert", bert: "b:Bert", d: "d" });
    expect(await registry.findKey(new Bert())).toBe("bert");
    expect(importer.mock.calls).toEqual([["a"], ["b"]]);
    expect(await registry.findKey(Date)).toBeUndefined();
    expect(registry.isLoaded("gpt")).toBe(false);
  });
});

test("a namespace makes a registry at get, and none at has", () => {
  const namespace = new Namespace();
  expect([namespace.has("__proto__"), namespace.size]).toEqual([false, 0]);
  expect(namespace.get("__proto__")).toBe(namespace.get("__proto__"));
  expect([namespace.keys(), namespace.get("__proto__").name]).toEqual([["__proto__"], "__proto__"]);
  expect(inspect(namespace)).toContain('LazyRegistry "__proto__" { }');
});
