import { expect, test } from "vitest";
import { z } from "zod";
import { savedText, scratch } from "../fixtures/scratch.js";
import { AutoRegistry, decodeText, Pretrained } from "../index.js";

const Auto = AutoRegistry({ name: "strict", discover: false });
const shapes = z.discriminatedUnion("is", [
  z.strictObject({ is: z.literal("box"), width: z.int().optional() }),
  z.strictObject({ is: z.literal("dot"), widths: z.int().optional() }),
]);
class Strict extends Pretrained(z.strictObject({ size: z.int().default(1), shapes: z.array(shapes).optional() })) {}
class Outer extends Pretrained(z.strictObject({ inner: Auto.schema() })) {}
Auto.register("s")(Strict);
Auto.register("outer")(Outer);

test.each([
  [{ model_type: "s", szie: 2 }, 'szie: Unknown key. Did you mean "size"? Known keys: "size", "shapes".'],
  [{ model_type: "s", colour: 2 }, "colour: Unknown key. Known keys:"],
  [{ model_type: "s", shapes: [{ is: "dot", width: 1 }] }, 'shapes[0].width: Unknown key. Did you mean "widths"?'],
  [{ model_type: "outer", inner: { model_type: "s", sise: 2 } }, 'inner.sise: Unknown key. Did you mean "size"?'],
  [{}, 'never guessed. Known types: "s", "outer".'],
])("%j is answered with %s", async (config, message) => {
  await expect(Auto.fromConfig(config)).rejects.toThrow(message);
});

test("a strict schema allows $schema, which stays out of the config and is written back", async () => {
  const file = { $schema: "a.json", model_type: "outer", inner: { $schema: "b.json", model_type: "s", size: 2 } };
  const model = await Outer.fromPretrained(scratch({ "config.json": file }));
  expect(model.config).toEqual({ inner: { model_type: "s", size: 2 } });
  for (const saved of [model, new Outer(model.config)]) expect(JSON.parse(await savedText(saved))).toEqual(file);
});

test("decodeText is public", () => {
  expect(decodeText(Buffer.from("\ufeffa: é", "utf16le"), "plan.yaml")).toBe("a: é");
});
