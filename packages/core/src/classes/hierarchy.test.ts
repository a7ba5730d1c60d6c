import { expect, test } from "vitest";
import { failure, named } from "../fixtures/checks.js";
import { Registry, register } from "../index.js";
import type { ClassOrigin } from "../internal.js";

const hook = (Class: object, origin: ClassOrigin): (() => void) =>
  Reflect.get(Class, Symbol.for("reg.subclass")).call(Class, origin);

/** A class as it is after @reg/auto and a minifier. */
function declare(Parent: typeof Registry, origin: ClassOrigin) {
  const Class = named("t", Parent);
  hook(Class, origin);
  return Class;
}
const root = () => declare(Registry, { name: "Root" });

test("a reported class is there at the next read, under its source name", () => {
  const Root = root();
  const { registry } = Root;
  expect(Root.get("fox")).toBeUndefined();
  const Fox = declare(Root, { name: "Fox" });
  expect(Root.get("fox")).toBe(Fox);
  const Cub = declare(Fox, { name: "Cub" });
  expect([registry.get("cub"), Fox.keys()]).toEqual([Cub, ["cub"]]);
});

test("abstract, anonymous and local classes are passed over, but not their descendants", () => {
  const Root = root();
  const Local = declare(declare(declare(Root, { name: "Shape", abstract: true }), {}), { name: "Mixin", local: true });
  declare(Local, { name: "Leaf" });
  expect(Root.keys()).toEqual(["leaf"]);
  register(Local);
  expect(Root.keys()).toEqual(["leaf", "mixin"]);
});

test("register wins, registers once, and keeps the order of declaration", () => {
  const Root = Registry.withOptions({ suffix: "Job" })(root());
  declare(Root, { name: "FirstJob" });
  const [Second, Third] = [declare(Root, { name: "Second" }), declare(Root, { name: "Third" })];
  register(Second, "two");
  register(Third, "three");
  expect(Root.keys()).toEqual(["first", "two", "three"]);
  const Late = declare(Root, { name: "LateJob" });
  expect(Root.has("late")).toBe(true);
  register(Late, { skip: true });
  expect(Root.has("late")).toBe(false);
});

test("an error is thrown once, under its own root, with the place of the class", () => {
  const [Root, Other] = [root(), root()];
  declare(Root, { name: "Fox", module: "a.ts", line: 3 });
  declare(Root, { name: "FOX", module: "b.ts", line: 8 });
  declare(Root, { name: "Owl" });
  expect(Other.size).toBe(0);
  expect(failure("CONFLICT", () => Root.get("fox"))).toMatch(/^FOX, defined at b.ts:8, .* Fox \(a.ts:3\)/);
  expect(Root.keys()).toEqual(["fox", "owl"]);
  failure("CONFLICT", hook(named("t", Root), { name: "Owl" }));
});

test("a module evaluated again replaces its own entries, and only those", () => {
  const Root = root();
  const load = () => ({ module: "zoo.ts", evaluation: {} });
  const [first, second] = [load(), load()];
  declare(Root, { name: "Owl", module: "other.ts", evaluation: {} });
  register(declare(Root, { name: "Fox", ...first }), { aliases: ["vixen"] });
  register(declare(Root, { name: "Made", local: true, ...first }));
  declare(Root, { name: "Gone", ...first });
  expect(Root.size).toBe(4);
  const Fox = register(declare(Root, { name: "Fox", ...second }));
  declare(Root, { name: "Mixin", local: true, ...first });
  expect([Root.keys(), Root.get("fox") === Fox, Root.has("vixen")]).toEqual([["owl", "fox"], true, false]);
  declare(Root, { name: "FOX", ...second });
  failure("CONFLICT", () => Root.size);
});

test("the binding gives the class that a decorator made", () => {
  const Root = Registry.withOptions({ recursive: false })(root());
  let Fox: typeof Registry = declare(Root, { name: "Fox", binding: () => Fox });
  Fox = declare(Fox, { name: "Logged", local: true });
  declare(Fox, { name: "Cub" });
  expect([Fox.keys(), Root.keys(), Root.get("fox") === Fox]).toEqual([["cub"], ["fox"], true]);

  let Owl: typeof Registry = register(declare(Root, { name: "Owl", binding: () => Owl }), "bird");
  Owl = declare(Owl, { local: true });
  expect([Root.keys(), Root.get("bird") === Owl]).toEqual([["fox", "bird"], true]);
});

test("a transform may read the registry while it is drained", () => {
  const Root: typeof Registry = Registry.withOptions({ transform: (key) => key + Root.size })(root());
  declare(Root, { name: "Fox" });
  declare(Root, { name: "Owl" });
  expect(Root.keys()).toEqual(["fox0", "owl1"]);
});
