import { EventEmitter } from "node:events";
import { expectTypeOf } from "vitest";
import {
  getMetadata,
  KeyRegistry,
  NameRegistry,
  Registry,
  register,
  type Subclass,
  TypeRegistry,
  wildcards,
} from "./index.js";

abstract class Sensor extends Registry {
  static unit = "K";
  constructor(readonly pin: number) {
    super();
  }
  abstract read(): number;
}
@register({ aliases: ["warm"] })
class Heat extends Sensor {
  read = () => 1;
}

expectTypeOf(Sensor.create("heat", 4)).toEqualTypeOf<Sensor>();
expectTypeOf(new (Sensor.getOrThrow("heat"))(4)).toEqualTypeOf<Sensor>();
expectTypeOf(Sensor.getOrThrow("heat").unit).toEqualTypeOf<string>();
expectTypeOf(Sensor.getOrThrow("heat").create("lava", 4)).toEqualTypeOf<Sensor>();
expectTypeOf(Sensor.get("a", "b")).toEqualTypeOf<Subclass<typeof Sensor> | undefined>();
expectTypeOf(new (Sensor.get("a", Heat))(4)).toExtend<Sensor>();
expectTypeOf(register(Heat, "hot")).toEqualTypeOf<typeof Heat>();
// @ts-expect-error the pin is a number
Sensor.create("heat", "4");
// @ts-expect-error the pin is missing
Sensor.create("heat");
// @ts-expect-error no such option
Registry.withOptions({ sufix: "Sensor" });
// @ts-expect-error no such option
register({ alias: ["a"] });

abstract class Transport extends Registry.mixin(EventEmitter) {
  constructor(readonly url: string) {
    super();
  }
}
expectTypeOf(Transport.create("pipe", "url")).toEqualTypeOf<Transport>();

const sensors = new NameRegistry<new (pin: number) => Sensor>();
expectTypeOf(sensors.create("heat", 4)).toEqualTypeOf<Sensor>();
// @ts-expect-error the pin is a number
sensors.create("heat", "4");

const codecs = new NameRegistry<(text: string) => string>();
export class Codecs {
  @codecs.register static upper(text: string) {
    return text;
  }
  // @ts-expect-error returns a number
  @codecs.register("size") static size(text: string) {
    return text.length;
  }
}
expectTypeOf(codecs.override("a", String)).toExtend<Disposable>();
expectTypeOf(NameRegistry.from({ abs: Math.abs, _hidden: 1 })).toEqualTypeOf<NameRegistry<(x: number) => number>>();
expectTypeOf(NameRegistry.from({ inner: { one: 1 } }).getOrThrow("inner")).toEqualTypeOf<
  NameRegistry<number> | number
>();
expectTypeOf(NameRegistry.from<() => void>({})).toEqualTypeOf<NameRegistry<() => void>>();

expectTypeOf(
  new TypeRegistry([
    [Object, 1],
    [Error, 2],
  ]).get(Date),
).toEqualTypeOf<number | undefined>();
expectTypeOf(getMetadata("key", Heat)).toBeUnknown();

const animals = new KeyRegistry<[string, string], new () => { legs: number }>({ fallbacks: wildcards() });
// @ts-expect-error has no legs
@animals.register(["fish", "*"])
export class Fish {}
// @ts-expect-error a key has two parts
animals.get(["fish"]);

// @ts-expect-error does not extend Registry
@register
export class NotARegistry {}
// @ts-expect-error does not extend Registry
register("name")(NotARegistry);
// @ts-expect-error does not extend Registry
register(NotARegistry);
// @ts-expect-error does not extend Registry
Registry.withOptions({})(NotARegistry);
register(class Pipe extends Transport {});
expectTypeOf(NameRegistry.from(new Map([["a", 1]]))).toEqualTypeOf<NameRegistry<number>>();
