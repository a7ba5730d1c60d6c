import "reflect-metadata";
import { EventEmitter } from "node:events";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { failure, named } from "../fixtures/checks.js";
import { getMetadata, Registry, type RegistryOptions, register } from "../index.js";
import { keySpaceOf } from "../internal.js";

/** A root and its line of registered descendants `L1`, `L2`…, each with the options given. */
function line(...levels: RegistryOptions[]) {
  let Parent = Registry;
  return levels.map((options, at) => {
    Parent = Registry.withOptions(options)(named(`L${at}`, Parent));
    return register(Parent);
  }) as [typeof Registry, typeof Registry, typeof Registry, ...(typeof Registry)[]];
}
const keysOf = (classes: (typeof Registry)[]) => classes.map((Class) => Class.keys().join());

test("the read methods", () => {
  @Registry.withOptions({ suffix: "Sensor" })
  abstract class Sensor extends Registry {
    constructor(readonly pin: number) {
      super();
    }
  }
  @register
  class HeatSensor extends Sensor {}
  @register({ name: "CO2", aliases: ["Carbon"] })
  class Gas extends Sensor {}
  @register
  class LavaSensor extends HeatSensor {}

  expect(Sensor.entries()).toEqual([
    ["heat", HeatSensor],
    ["co2", Gas],
    ["lava", LavaSensor],
  ]);
  expect([Sensor.size, HeatSensor.values(), Gas.size]).toEqual([3, [LavaSensor], 0]);
  expect(Sensor.create("CARBON", 4)).toStrictEqual(new Gas(4));
  expect([Sensor.get("heat.lava"), Sensor.get("x", "heat")]).toEqual([LavaSensor, HeatSensor]);
  expect([HeatSensor.get("co2"), Sensor.has("co2/lava")]).toEqual([undefined, false]);
  expect([Sensor.keyOf(Gas), Sensor.keyOf(new Gas(1)), getMetadata("reg:key", Gas)]).toEqual(["co2", "co2", "co2"]);
  expect(Sensor.keyOf(class extends Gas {})).toBeUndefined();
  expect(inspect(Sensor)).toBe("[class Sensor] [ 'heat', 'co2', 'lava' ]");
  expect(inspect(Gas)).toMatch(/^\[(class|Function:) Gas/);
  expect(failure("NOT_FOUND", () => Sensor.create("haet", 1))).toMatch(
    /^Sensor has no entry "haet". Did you mean "heat"/,
  );
});

test("roots share nothing", () => {
  expect(keysOf([line({}, {})[0], line({})[0], Registry])).toEqual(["l1", "", ""]);
});

test("a key is derived by the parent's options, and passed up unchanged", () => {
  const [Root, Middle] = line({}, { suffix: "Loss", snakeCase: true });
  register(named("MeanSquareLoss", Middle));
  expect(Root.keys()).toEqual(["l1", "mean_square"]);
});

test("recursive, base and registerSelf decide which registries a class enters", () => {
  expect(keysOf(line({}, {}, {}))).toEqual(["l1,l2", "l2", ""]);
  expect(keysOf(line({ recursive: false }, {}, {}))).toEqual(["l1", "l2", ""]);
  expect(keysOf(line({}, { recursive: false }, { recursive: true }, {}, {}))).toEqual(["l1", "l2", "l3,l4", "l4", ""]);
  expect(keysOf(line({}, { base: true }, {}, {}))).toEqual(["l1", "", "l3", ""]);
  expect(keysOf(line({ registerSelf: true }, {}))).toEqual(["l0,l1", "l1"]);
});

test("options apply on either side of @register, but not after a subclass has used them", () => {
  const [Root] = line({});
  @Registry.withOptions({ registerSelf: true })
  @register
  class Outer extends Root {}
  @register
  @Registry.withOptions({ registerSelf: true })
  class Inner extends Root {}
  expect(keysOf([Root, Outer, Inner])).toEqual(["outer,inner", "outer", "inner"]);
  failure("OPTIONS_TOO_LATE", () => Registry.withOptions({ hyphen: true })(Root));
});

test("skip hides a class but not its descendants", () => {
  const [Root] = line({ suffix: "Job" });
  @register({ skip: true })
  class Shared extends Root {}
  register(named("MailJob", Shared));
  expect(keysOf([Root, Shared])).toEqual(["mail", "mail"]);
});

test.each([{ name: "l1" }, { aliases: ["L1"] }])(
  "a conflict at an ancestor over %o leaves nothing below",
  (options) => {
    const classes = line({}, {}, {});
    const Late = named("Late", classes[2]);
    expect(failure("CONFLICT", () => register(Late, options))).toMatch(/L0 already has "l1" for L1, .* take Late/);
    expect(keysOf(classes)).toEqual(["l1,l2", "l2", ""]);
    expect(classes[2].has("late")).toBe(false);
  },
);

test("a replacement takes the old entry's aliases away", () => {
  const [Root] = line({ onConflict: "replace" });
  const Old = register(named("Disk", Root), { aliases: ["hdd"] });
  const New = register(named("Disk", Root));
  expect([Root.get("disk"), Root.get("hdd"), Root.keyOf(Old)]).toEqual([New, undefined, undefined]);
});

test("registering again changes nothing, and a new name moves the class", () => {
  const [Root] = line({});
  const Disk = register(named("Disk", Root), { name: "hdd", aliases: ["drive"] });
  register(named("Tape", Root));
  register(Disk);
  register(Disk, { name: "hdd", aliases: ["drive"] });
  failure("CONFLICT", () => register(Disk, "tape"));
  expect([Root.keys(), Root.get("drive")]).toEqual([["hdd", "tape"], Disk]);
  register(Disk, "drive");
  expect([Root.keys(), Root.has("hdd")]).toEqual([["tape", "drive"], false]);
});

test("a miss on an empty registry explains the usual causes", () => {
  expect(failure("NOT_FOUND", () => line({})[0].getOrThrow("a"))).toMatch(/never imported.*@register.*@reg\/auto/);
});

test("overriding statics or freezing the class does not break registration", () => {
  const [Root] = line({});
  Object.freeze(Object.assign(Root, { size: 9, registry: null, get: null, has: null, getOrThrow: null }));
  const Leaf = register(Object.freeze(named("Leaf", Root)) as typeof Registry);
  expect(Root.create("leaf")).toBeInstanceOf(Leaf);
  expect([Root.size, keySpaceOf(Root)?.registry.keys(), keySpaceOf(Date)]).toEqual([9, ["leaf"], undefined]);
});

test("mixin serves a class that has a parent", () => {
  abstract class Transport extends Registry.mixin(EventEmitter) {}
  abstract class Other extends Registry.mixin(EventEmitter) {}
  @register
  class Pipe extends Transport {}
  expect(Transport.create("pipe")).toBeInstanceOf(EventEmitter);
  expect([Transport.values(), Transport.size, Other.size]).toEqual([[Pipe], 1, 0]);
});

test("misuse is named", () => {
  const [Root] = line({});
  const { keys } = Root;
  expect(failure("NOT_A_REGISTRY", () => register(class Plain {}))).toContain("Plain does not");
  failure("NOT_A_REGISTRY", () => keys());
  failure("NAME_LOST", () => register(class extends Root {}));
  failure("INVALID_ARGUMENT", () => register(undefined as never, "name"));
});

test("a case-sensitive root lists itself as it is spelt", () => {
  class MySensor extends Registry {}
  Registry.withOptions({ caseSensitive: true, registerSelf: true })(MySensor);
  expect(MySensor.keys()).toEqual(["MySensor"]);
});

test("caseSensitive cannot change under keys that were set", () => {
  class Base extends Registry {}
  Registry.withOptions({ caseSensitive: true })(Base);
  Base.registry.set("GPT", Date);
  failure("OPTIONS_TOO_LATE", () => Registry.withOptions({ caseSensitive: false })(Base));
  expect(Base.registry.delete("GPT")).toBe(true);
});

test("reg:key is there only while a registry holds the class itself", () => {
  const keys = (...classes: object[]) => {
    const found = classes.map((Class) => getMetadata("reg:key", Class));
    expect(classes.map((Class) => Reflect.getMetadata("reg:key", Class))).toEqual(found);
    return found;
  };
  const root = (options: RegistryOptions) => Registry.withOptions(options)(class extends Registry {});
  const [Keeps, Replaces] = [root({ onConflict: "keep" }), root({ onConflict: "replace" })];
  const First = register(class extends Keeps {}, "x");
  const others = [
    register(class extends Keeps {}, "x"),
    register(class extends First {}, { skip: true }),
    class extends First {},
  ];
  expect(keys(First, ...others)).toEqual(["x", undefined, undefined, undefined]);
  expect(keys(register(First, { skip: true }))).toEqual([undefined]);

  const [Old, New] = [register(class extends Replaces {}, "x"), register(class extends Replaces {}, "x")];
  expect(keys(Old, New)).toEqual([undefined, "x"]);
  Replaces.registry.delete("x");
  expect(keys(New)).toEqual([undefined]);
});

test("register(undefined) points to a circular import, and register() is a decorator", () => {
  class Base extends Registry {}
  expect(failure("INVALID_ARGUMENT", () => register(undefined as never))).toContain("importing each other");
  failure("INVALID_ARGUMENT", () => Base.registry.register(undefined as never));
  register()(class One extends Base {});
  expect(Base.keys()).toEqual(["one"]);
});
