import { Registry, register } from "@reg/core";
import type { Benchmark, Work } from "../harness/benchmark.js";

type Enter = (Class: typeof Registry, name: string) => void;

const evaluation = {};

/** The call that @reg/auto compiles into a class. */
const announce: Enter = (Class, name) =>
  Reflect.get(Class, Symbol.for("reg.subclass")).call(Class, { name, module: "models.js", line: 1, evaluation });

const byRegister: Enter = (Class) => register(Class);

/** Each class enters two registries, its parent's and the root's. Declaring the classes is not timed. */
function registrations(count: number, enter: Enter): Work {
  abstract class Model extends Registry {}
  abstract class Encoder extends Model {}
  const classes = Array.from({ length: count }, (_, at) =>
    Object.defineProperty(class extends Encoder {}, "name", { value: `Model${at}` }),
  );
  return {
    operations: count,
    expected: [count, count, true],
    run() {
      for (const Class of classes) enter(Class, Class.name);
      // The first read completes what was announced.
      return Model.size;
    },
    observe: (size) => [size, Encoder.size, classes.every((Class, at) => Model.get(`model${at}`) === Class)],
  };
}

export default {
  title: "registering 10,000 and 100,000 classes",
  operation: "registration",
  samples: 5,
  cases: {
    "register, 10,000": () => registrations(10_000, byRegister),
    "register, 100,000": () => registrations(100_000, byRegister),
    "extends, 10,000": () => registrations(10_000, announce),
    "extends, 100,000": () => registrations(100_000, announce),
  },
  // In linear time a class costs the same at both sizes, but for the caches. In quadratic time it costs ten times more.
  targets: [
    { case: "register, 100,000", relativeTo: "register, 10,000", atMost: 2 },
    { case: "extends, 100,000", relativeTo: "extends, 10,000", atMost: 2 },
  ],
} satisfies Benchmark;
