import { lazy } from "@reg/lazy";
import { expect, test } from "vitest";
import { z } from "zod";
import { savedText, scratch } from "../fixtures/scratch.js";
import { AutoRegistry, Pretrained } from "../index.js";

const Auto = AutoRegistry({ name: "reuse", discover: false });
class Timer extends Pretrained(z.object({ wait: z.number().transform((seconds) => seconds * 1000) }), {
  version: 2,
  migrations: { 1: ({ delay }) => ({ wait: delay }) },
}) {}
class Group extends Pretrained(z.object({ parts: z.array(Auto.schema()) })) {}
Auto.register("timer")(Timer);
Auto.register("group")(Group);

test("fromConfig takes a model's own config", async () => {
  const copy = await Auto.fromConfig(new Timer({ wait: 2 }).config, { as: Timer });
  expect(copy.config).toEqual({ wait: 2000 });
});

test("a model's config, or a section of one, nests in another without being transformed again", async () => {
  const first = new Group({ parts: [new Timer({ wait: 2 }).config] });
  const second = new Group({ parts: [...first.config.parts] });
  const section = { model_type: "timer", config_version: 2 };
  for (const group of [first, second]) {
    expect(group.config.parts).toEqual([{ ...section, wait: 2000 }]);
    expect(JSON.parse(await savedText(group)).parts).toEqual([{ ...section, wait: 2 }]);
  }
});

test("an error says so when a config was migrated for want of a version", async () => {
  const config = { model_type: "timer", wait: 2 };
  const note = "it has no config_version, so it was migrated from version 1; the current one is 2";
  await expect(Auto.fromPretrained(scratch({ "config.json": config }))).rejects.toThrow(note);
  await expect(Auto.fromConfig({ ...config, config_version: 1 })).rejects.toThrow("is not valid for Timer:");
});

test("fromConfig takes an object without a version as current, at every depth", async () => {
  const timer = { model_type: "timer", wait: 2 };
  expect((await Auto.fromConfig(timer)).config).toEqual({ wait: 2000 });
  expect((await Auto.fromConfig({ model_type: "group", parts: [timer] })).config).toMatchObject({
    parts: [{ wait: 2000 }],
  });
  expect((await Auto.fromConfig({ model_type: "timer", config_version: 1, delay: 3 })).config).toEqual({ wait: 3000 });
});

test("what a model saves does not depend on what was loaded before", async () => {
  const Rope = Pretrained(z.object({ theta: z.number(), size: z.int() }), { type: "rope" });
  const before = await savedText(new Rope({ theta: 100, size: 1 }));
  const loaded = await Rope.fromPretrained(
    scratch({ "config.json": '{"model_type": "rope", "theta": 1e2, "size": 1}' }),
  );
  expect(await savedText(new Rope({ theta: 100, size: 1 }))).toBe(before);
  expect(await savedText(new Rope(loaded.config))).toContain('"theta": 1e2');
});

test("parseAsync imports the types that it meets, and parse says that it cannot", async () => {
  const Late = Pretrained(z.object({ n: z.int().default(1) }));
  Auto.registry.set(
    "late",
    lazy(async () => ({ Late }), "Late"),
  );
  const App = z.object({ m: Auto.schema().optional() });
  const group = (n?: unknown) => ({ m: { model_type: "group", parts: [{ model_type: "late", n }] } });
  expect(() => App.parse(group())).toThrow("parseAsync");
  expect(await App.parseAsync(group())).toEqual(group(1));
  expect((await App.safeParseAsync(group("x"))).error?.issues[0]?.path).toEqual(["m", "parts", 0, "n"]);
  expect(App.parse(group())).toEqual(group(1));
});

test("fromConfig refuses a class whose restore gives its constructor more than the config", async () => {
  class Worded {
    constructor(readonly vocab: string[]) {}
  }
  class Own extends Pretrained(z.object({})) {
    constructor(
      config: object,
      readonly vocab: string[],
    ) {
      super({ ...config });
    }
    static override restore(config: object) {
      return new this(config, ["a"]);
    }
  }
  class Based extends Pretrained(z.object({}), { extends: Worded }) {
    static override restore(config: object) {
      return new this({ ...config }, ["a"]);
    }
  }
  class Optional extends Own {
    constructor(config: object, vocab = ["default"]) {
      super(config, vocab);
    }
  }
  Auto.registry.update({ own: Own, heir: class extends Own {}, based: Based, optional: Optional });
  for (const model_type of ["own", "heir", "based"]) {
    await expect(Auto.fromConfig({ model_type })).rejects.toMatchObject({ code: "NEEDS_FOLDER" });
  }
  expect(await Auto.fromConfig({ model_type: "optional" })).toMatchObject({ vocab: ["default"] });
});
