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
  await expect(Auto.fromConfig(config)).rejects.toThrow(note);
  await expect(Auto.fromPretrained(scratch({ "config.json": config }))).rejects.toThrow(note);
  await expect(Auto.fromConfig({ ...config, config_version: 1 })).rejects.toThrow("is not valid for Timer:");
});
