import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { failure, named } from "../fixtures/checks.js";
import { NameRegistry, Registry, type RegistryOptions, register } from "../index.js";

function keyFor(name: string, options: RegistryOptions) {
  const Base = Registry.withOptions(options)(class Base extends Registry {});
  return Base.keyOf(register(named(name, Base)));
}

test.each<[string, RegistryOptions, string]>([
  ["RedFox", {}, "redfox"],
  ["RedFox", { caseSensitive: true }, "RedFox"],
  ["TCPSocket4Pool", { snakeCase: true, caseSensitive: true }, "tcp_socket4_pool"],
  ["RedFoxView", { suffix: "View", snakeCase: true, hyphen: true }, "red-fox"],
  ["UiRedView", { prefix: "Ui", suffix: "View", stripSuffix: false }, "redview"],
  ["UiRed", { prefix: "Ui", stripPrefix: false, regex: /ui/i }, "uired"],
  ["RedFox", { snakeCase: true, transform: (key) => `V1:${key}` }, "v1:red_fox"],
  ["Q", { suffix: undefined }, "q"],
])("%s with %o is %s", (name, options, key) => expect(keyFor(name, options)).toBe(key));

test.each<[string, RegistryOptions, string]>([
  ["Redview", { suffix: "View" }, 'must end with "View"'],
  ["Red", { prefix: "Ui" }, 'must start with "Ui"'],
  ["RedFox", { regex: "Fox" }, "must match /Fox/"],
  ["View", { suffix: "View" }, "would be empty"],
  ["Red", { transform: () => undefined as never }, "transform returned undefined"],
])("%s with %o is refused", (name, options, reason) => {
  expect(failure("INVALID_NAME", () => keyFor(name, options))).toContain(reason);
});

test("a global regex gives the same answer each time", () => {
  const options = { regex: /Red/g };
  expect([keyFor("RedA", options), keyFor("RedB", options)]).toEqual(["reda", "redb"]);
});

test("bad options are refused where they are written", () => {
  expect(failure("UNKNOWN_OPTION", () => Registry.withOptions({ sufix: "A" } as never))).toContain('"suffix"?');
  failure("UNKNOWN_OPTION", () => new NameRegistry({ base: true } as never));
  for (const options of [{ regex: "(" }, { hyphen: "yes" }, { onConflict: "skip" }, { base: 1 }, { prefix: null }]) {
    failure("INVALID_OPTION", () => Registry.withOptions(options as never));
  }
  failure("INVALID_OPTION", () => register({ aliases: "one" as never }));
  failure("INVALID_KEY", () => register({ aliases: [""] }));
  failure("INVALID_KEY", () => register(""));
});

test("every listed key finds its class, in each registry that it reaches", () => {
  const options = fc.record({ caseSensitive: fc.boolean(), snakeCase: fc.boolean(), hyphen: fc.boolean() });
  const name = fc.string({ unit: fc.constantFrom(..."aB_2İΣẞ./"), minLength: 1 });
  const property = fc.property(options, options, name, fc.boolean(), (outer, inner, name, explicit) => {
    const Root = Registry.withOptions(outer)(named("Root", Registry));
    const Middle = Registry.withOptions(inner)(named("Middle", Root));
    const Leaf = register(named(name, Middle), explicit ? { name } : {});
    for (const Class of [Root, Middle]) expect(Class.keys().map((key) => Class.get(key))).toEqual([Leaf]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.skipIf(!process.env.REG_CASES)("keys agree with Python's autoregistry", () => {
  const cases = JSON.parse(readFileSync(join(process.env.REG_CASES as string, "keys.json"), "utf8"));
  expect(cases.length).toBeGreaterThan(0);
  for (const { name, options, key, error } of cases) {
    if (error) failure("INVALID_NAME", () => keyFor(name, options));
    else expect(keyFor(name, options), name).toBe(key);
  }
});
