import { describe, expect, test } from "vitest";
import { compilers, minify, programRunner, reflectMetadata } from "../fixtures/programs.js";

const run = programRunner();
const IMPORTS = `import { Registry, register, NameRegistry, KeyRegistry, metadata, getMetadata } from "./core.mjs";`;

describe.each(Object.entries(compilers))("compiled by %s", (_, compile) => {
  describe.each([false, true])("experimentalDecorators: %s", (legacy) => {
    test("every decorator gives the same result", () => {
      const source = `${IMPORTS}
        const names = new NameRegistry(), keys = new KeyRegistry();
        @Registry.withOptions({ snakeCase: true }) abstract class Base extends Registry {}
        @register class RedFox extends Base { static self = RedFox; }
        @register("Owl") class Bird extends Base {}
        @register() class B extends Base {}
        @register class C extends RedFox {}
        class D extends B {}
        register(D);
        @names.register @keys.register(["a", 1]) class Tools {
          static factor = 2;
          @names.register static scale(n) { return n * this.factor; }
          @names.register({ name: "id" }) static same(n) { return n; }
        }
        @names.register class Q extends Date {}
        console.log(JSON.stringify([
          Base.keys(), Base.get("red_fox") === RedFox, names.keys(), names.get("scale")(4), keys.get(["a", 1]) === Tools,
        ]));`;
      const keys = ["red_fox", "owl", "b", "c", "d"];
      expect(run(compile(source, legacy))).toEqual([keys, true, ["scale", "id", "tools", "q"], 8, true]);
    });

    test("the registry holds the class that a replacing decorator made", () => {
      // An experimental decorator never learns what the ones above it return.
      const above = legacy ? "@register @wrap" : "@wrap @register";
      const source = `${IMPORTS}
        const wrap = (Class) => class extends Class {};
        const proxy = (Class) => new Proxy(Class, {});
        @Registry.withOptions({ recursive: false }) abstract class Base extends Registry {}
        @register @wrap class Fox extends Base {}
        ${above} class Owl extends Base {}
        @register @proxy class Elk extends Base {}
        @register class Cub extends Fox {}
        console.log(JSON.stringify([
          [Fox, Owl, Elk].map((Class) => Base.get(Base.keyOf(new Class())) === Class), Base.keys(), Fox.keys(),
        ]));`;
      expect(run(compile(source, legacy))).toEqual([[true, true, true], ["fox", "owl", "elk"], ["cub"]]);
    });

    test.each(["before", "after"])("reflect-metadata, loaded %s the classes, reads the metadata", (when) => {
      const load = `await import(${JSON.stringify(reflectMetadata)});`;
      const source = `${when === "before" ? load : ""}
        const { Registry, register, metadata, defineMemberMetadata } = await import("./core.mjs");
        const task = (target, where) => { defineMemberMetadata("reg:task", "retry", target, where); };
        class Base extends Registry {}
        @register @metadata("table", "jobs") class Job extends Base {
          @task run() {}
          @metadata("side", "static") static run() {}
          @metadata("column", "job_id") id = 1;
        }
        class Child extends Job {}
        ${when === "after" ? load : ""}
        Reflect.defineMetadata("theirs", 1, Job.prototype, "run");
        console.log(JSON.stringify([
          Reflect.getMetadata("reg:task", new Child(), "run"), Reflect.getOwnMetadataKeys(Job.prototype, "run"),
          Reflect.getMetadata("reg:key", Job), Reflect.getMetadata("table", Child), Reflect.getOwnMetadataKeys(Child),
          Reflect.getMetadata("side", Job, "run"), Reflect.getMetadata("column", Job.prototype, "id"),
        ]));`;
      // Child has "reg:key" as undefined, which hides its parent's.
      const expected = ["retry", ["reg:task", "theirs"], "job", "jobs", ["reg:key"], "static", "job_id"];
      expect(run(compile(source, legacy))).toEqual(expected);
    });

    test("a minifier never gives a wrong key, and the hook keeps the right one", () => {
      const source = `${IMPORTS}
        abstract class Base extends Registry {}
        const errors = [];
        try { @register class RedFox extends Base {} } catch (error) { errors.push(error.code); }
        @register class Owl extends Base { static { this[Symbol.for("reg.subclass")]?.({ name: "Owl" }); } }
        console.log(JSON.stringify([...errors, ...Base.keys()]));`;
      const nameSurvives = compile === compilers.tsx || (compile === compilers.esbuild && !legacy);
      expect(run(minify(compile(source, legacy)))).toEqual([nameSurvives ? "redfox" : "NAME_LOST", "owl"]);
    });
  });
});

test("two copies of core share hierarchies, metadata and errors", () => {
  const source = `import * as one from "./core.mjs"; import * as two from "./copy.mjs";
    class Base extends one.Registry {}
    @two.register @two.Registry.withOptions({ suffix: "Cub" }) class Fox extends Base { @two.metadata("k", 1) run() {} }
    @one.register class RedCub extends Fox {}
    let branded;
    try { Base.getOrThrow("owl"); } catch (error) { branded = error instanceof two.RegError; }
    console.log(JSON.stringify([
      one.Registry === two.Registry, two.keySpaceOf(Base).registry.keys(), one.getMetadata("k", RedCub, "run"),
      two.getMetadata("reg:key", Fox), new two.NameRegistry().set("base", Base).has("base.fox.red"), branded,
    ]));`;
  expect(run(compilers.tsc(source))).toEqual([false, ["fox", "red"], 1, "fox", true, true]);
});
