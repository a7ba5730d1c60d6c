import { Registry, register } from "@reg/core";
import { LazyRegistry, lazy } from "@reg/lazy";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { failure, savedText, scratch } from "../fixtures/scratch.js";
import { AutoRegistry, float, Pretrained } from "../index.js";

let count = 0;
const newAuto = () => AutoRegistry({ name: `auto-${count++}`, typeKey: "kind", discover: false });
const folder = (config: object | string) => scratch({ "config.json": config });
const Size = z.object({ size: z.int().default(1) });

test("saves and loads by the registration's type, key and file name", async () => {
  class Auto extends AutoRegistry({ name: "tokenizers", typeKey: "tokenizer_class", fileName: "tokenizer.json" }) {}
  @Auto.register("words")
  class Words extends Pretrained(Size) {}
  @Auto.register("pieces")
  class Pieces extends Words {}

  const text = await savedText(new Pieces(), "tokenizer.json");
  expect(JSON.parse(text)).toEqual({ size: 1, tokenizer_class: "pieces" });
  const dir = scratch({ "tokenizer.json": { tokenizer_class: "words" }, "sub/tokenizer.json": text });
  expect((await Auto.fromPretrained(dir, { subfolder: "sub", as: Words })).constructor).toBe(Pieces);
  await expect(Auto.fromPretrained(dir, { as: Pieces })).rejects.toMatchObject({ code: "TYPE_MISMATCH" });
  await expect(Pieces.fromPretrained(dir)).rejects.toMatchObject({ code: "TYPE_MISMATCH" });
});

test.each([
  [{}, "MISSING_TYPE", 'Known types: "bert"'],
  [{ kind: "bart" }, "UNKNOWN_TYPE", 'Did you mean "bert"?'],
  [{ kind: "node:fs" }, "UNKNOWN_TYPE", "not a type"],
  [{ kind: "constructor" }, "UNKNOWN_TYPE", "not a type"],
])("refuses %j", async (config, code, message) => {
  const Auto = newAuto();
  Auto.register("bert")(class extends Pretrained(Size) {});
  for (const load of [() => Auto.fromPretrained(folder(config)), () => Auto.fromConfig(config)]) {
    expect(await failure(load)).toMatchObject({
      code,
      issues: [{ path: ["kind"], message: expect.stringContaining(message) }],
    });
  }
});

test("a registration that contradicts the class is refused, and leaves no entry", () => {
  const Auto = newAuto();
  const bases = [
    Pretrained(Size, { type: "b" }),
    Pretrained(Size, { typeKey: "other" }),
    Pretrained(z.object({ kind: z.literal("b") })),
  ];
  for (const Base of bases)
    expect(() => Auto.register("a")(Base)).toThrow(expect.objectContaining({ code: "TYPE_CONFLICT" }));
  expect(Auto.registry.keys()).toEqual([]);
});

test("an entry that is no Pretrained class is named", async () => {
  const Auto = newAuto();
  Auto.registry.set("zip", "node:zlib:Gzip");
  await expect(Auto.fromConfig({ kind: "zip" })).rejects.toMatchObject({ code: "NOT_PRETRAINED" });
});

test("a class with several keys saves under the one that it was made with", async () => {
  const Auto = newAuto();
  class Llama extends Pretrained(Size) {}
  Auto.registry.update({ llama: Llama, mistral: Llama });
  expect(await savedText(await Auto.fromConfig({ kind: "mistral" }))).toContain('"mistral"');
  expect(await savedText(await Llama.fromPretrained(folder({ kind: "mistral" })))).toContain('"mistral"');
  expect(await savedText(new Llama())).toContain('"llama"');
});

test("a class whose entry was never loaded still saves under its key", async () => {
  const Auto = newAuto();
  class Direct extends Pretrained(Size) {}
  Auto.registry.set(
    "direct",
    lazy(async () => ({ Direct }), "Direct"),
  );
  expect(await savedText(new Direct())).toContain('"kind": "direct"');
});

test("a registry that ignores case keeps the file's spelling", async () => {
  const Auto = AutoRegistry({ name: "peft", registry: new LazyRegistry({ caseSensitive: false }) });
  Auto.register("lora")(class extends Pretrained(Size) {});
  expect(await savedText(await Auto.fromPretrained(folder({ model_type: "LORA" })))).toContain('"LORA"');
});

test("the subclasses of a core registry class are types", async () => {
  abstract class Store extends Registry {}
  const Auto = AutoRegistry({ name: "stores", base: Store });
  @register
  class Disk extends Pretrained(Size, { extends: Store }) {}
  expect(await Auto.fromPretrained(folder(await savedText(new Disk())))).toBeInstanceOf(Disk);
});

describe("nested configs", () => {
  function setUp() {
    const Auto = newAuto();
    const imported: string[] = [];
    const Leaf = Pretrained(z.object({ wait: z.number().transform((n) => n * 1000), size: z.int().default(1) }), {
      version: 2,
      migrations: { 1: ({ delay, ...rest }) => ({ ...rest, wait: delay }) },
    });
    const Pair = Pretrained(z.object({ parts: z.array(Auto.schema()), main: Auto.schema().optional() }));
    for (const [key, Class] of Object.entries({ leaf: Leaf, pair: Pair, unused: Pretrained(Size) })) {
      Auto.registry.set(key, lazy(async () => ({ Class: imported.push(key) && Class }), "Class") as never);
    }
    return { Auto, Pair, imported };
  }
  const leaf = { kind: "leaf", config_version: 2, wait: 2000, size: 1 };

  test("import the types that they meet, migrate, and build on their own", async () => {
    const { Auto, Pair, imported } = setUp();
    const dir = folder(
      '{"kind": "pair", "parts": [{"kind": "pair", "parts": []}], "main": {"kind": "leaf", "delay": 2, "x": 1.0}}',
    );
    const model = await Auto.fromPretrained(dir, { as: Pair });
    expect(imported).toEqual(["pair", "leaf"]);
    expect(model.config.main).toEqual({ ...leaf, x: 1 });
    expect(JSON.parse(await savedText(model)).main).toEqual({ ...leaf, wait: 2, x: 1 });

    const child = await Auto.fromConfig(model.config.main);
    expect(child.config).toEqual({ wait: 2000, size: 1, x: 1 });
    expect(await savedText(child)).toContain('"x": 1.0');
  });

  test("keep the full path in errors", async () => {
    const { Auto } = setUp();
    const inner = { kind: "pair", parts: [{ kind: "leaf", delay: "x" }, { kind: "nope" }, 3] };
    const error = await failure(() => Auto.fromConfig({ kind: "pair", parts: [inner] }));
    const paths = ["parts.0.parts.0.wait", "parts.0.parts.1.kind", "parts.0.parts.2"];
    expect(error.issues.map(({ path }) => path.join("."))).toEqual(paths);
  });

  test("must be loaded for a constructor", async () => {
    const { Auto, Pair } = setUp();
    await Auto.registry.load("pair");
    const make = () => new Pair({ parts: [{ kind: "leaf", wait: 2 }] });
    expect(make).toThrow('parts[0].kind: "leaf" is not imported yet');
    await Auto.registry.load("leaf");
    expect(make().config.parts).toEqual([leaf]);
  });

  test("take overrides by their own schema", async () => {
    const { Auto } = setUp();
    const dir = folder({ kind: "pair", parts: [], main: { kind: "leaf", delay: 1 } });
    const model = await Auto.fromPretrained(dir, { overrides: { main: { wait: 2, size: 5 } } });
    expect(model.config).toEqual({ parts: [], main: { ...leaf, size: 5 } });
    await expect(Auto.fromPretrained(dir, { overrides: { main: { sise: 5 } } })).rejects.toThrow("main.sise");
  });
});

test("jsonSchema describes each type, with references that resolve", async () => {
  const Auto = newAuto();
  const Tree = z.object({
    weight: float(),
    part: Auto.schema().describe("Any model").optional(),
    get children() {
      return z.array(Tree).optional();
    },
  });
  Auto.registry.update({ size: Pretrained(Size), tree: Pretrained(Tree) });
  expect(await Auto.jsonSchema()).toMatchObject({
    $ref: "#/$defs/auto0",
    $defs: {
      auto0: {
        properties: { kind: { enum: ["size", "tree"] } },
        allOf: [{}, { if: { properties: { kind: { const: "tree" } } } }],
      },
      "auto0-0": { properties: { size: { type: "integer", default: 1 } } },
      "auto0-1": {
        required: ["weight"],
        properties: {
          weight: { anyOf: [{ type: "number" }, { required: ["__float__"] }] },
          part: { $ref: "#/$defs/auto0", description: "Any model" },
          children: { items: { $ref: "#/$defs/auto0-1" } },
        },
      },
    },
  });
});
