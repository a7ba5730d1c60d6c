import { NameRegistry, Registry, register } from "@reg/core";
import type { Benchmark, Work } from "../harness/benchmark.js";

const SIZE = 1000;
const PASSES = 50;

// Parsed, as the keys in a config are.
const keys: string[] = JSON.parse(JSON.stringify(Array.from({ length: SIZE }, (_, at) => `model${at}`)));

function hierarchy() {
  abstract class Model extends Registry {}
  const entries = keys.map((key) => [key, register(class extends Model {}, key)] as const);
  return { Model, entries, classes: entries.map(([, Class]) => Class) };
}

/** Counts the look-ups that gave the right class, which also keeps the compiler from dropping them. */
function lookUps(classes: unknown[], get: (key: string, at: number) => unknown): Work {
  const pass = (): number => {
    let right = 0;
    for (let at = 0; at < SIZE; at++) if (get(keys[at] as string, at) === classes[at]) right++;
    return right;
  };
  return {
    operations: SIZE * PASSES,
    expected: SIZE * PASSES,
    warmUps: 50,
    runs: 50,
    run() {
      let right = 0;
      for (let done = 0; done < PASSES; done++) right += pass();
      return right;
    },
  };
}

/** An app has several registries, and goes from one to another. */
function fourHierarchies() {
  const all = [hierarchy(), hierarchy(), hierarchy(), hierarchy()] as const;
  return { all, classes: keys.map((_, at) => all[at % 4]?.classes[at]) };
}

export default {
  title: "a look-up by exact key among 1,000 classes",
  operation: "look-up",
  cases: {
    "Map.get"() {
      const { entries, classes } = hierarchy();
      const map = new Map(entries);
      return lookUps(classes, (key) => map.get(key));
    },
    "Base.get"() {
      const { Model, classes } = hierarchy();
      return lookUps(classes, (key) => Model.get(key));
    },
    "NameRegistry.get"() {
      const { entries, classes } = hierarchy();
      const registry = new NameRegistry();
      for (const [key, Class] of entries) registry.set(key, Class);
      return lookUps(classes, (key) => registry.get(key));
    },
    async inversify() {
      const { entries, classes } = hierarchy();
      const container = new (await import("inversify")).Container();
      for (const [key, Class] of entries) container.bind(key).toConstantValue(Class);
      return lookUps(classes, (key) => container.get(key));
    },
    async tsyringe() {
      await import("reflect-metadata");
      const { entries, classes } = hierarchy();
      const { container } = await import("tsyringe");
      for (const [key, Class] of entries) container.register(key, { useValue: Class });
      return lookUps(classes, (key) => container.resolve(key));
    },
    "Map.get, 4 in turn"() {
      const { all, classes } = fourHierarchies();
      const maps = all.map(({ entries }) => new Map(entries));
      return lookUps(classes, (key, at) => maps[at % 4]?.get(key));
    },
    "Base.get, 4 in turn"() {
      const { all, classes } = fourHierarchies();
      const bases = all.map(({ Model }) => Model);
      return lookUps(classes, (key, at) => bases[at % 4]?.get(key));
    },
  },
  targets: [
    { case: "Base.get", relativeTo: "Map.get", atMost: 2 },
    { case: "NameRegistry.get", relativeTo: "Map.get", atMost: 2 },
    { case: "Base.get, 4 in turn", relativeTo: "Map.get, 4 in turn", atMost: 2 },
  ],
} satisfies Benchmark;
