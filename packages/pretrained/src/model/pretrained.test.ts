import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { failure, savedText, scratch } from "../fixtures/scratch.js";
import { ConfigValidationError, Pretrained } from "../index.js";

const Config = z.object({
  size: z.int().default(768),
  rope: z.object({ factor: z.number(), kind: z.string() }).default({ factor: 1, kind: "linear" }),
  labels: z.record(z.string(), z.string()).optional(),
});
class Bert extends Pretrained(Config, { type: "bert" }) {}
const folder = (config: object) => scratch({ "config.json": config });

test("saves defaults and the type, and loads an equal config", async () => {
  const model = new Bert({ size: 2 });
  const dir = scratch({ "config.json": await savedText(model) });
  expect(JSON.parse(await savedText(model))).toEqual({ ...model.config, model_type: "bert" });
  expect((await Bert.fromPretrained(dir)).config).toEqual({ size: 2, rope: { factor: 1, kind: "linear" } });
});

test("a model shares no data with its argument", () => {
  const given = { size: 1, extra: [1] };
  const model = new Bert(given);
  const twin = new Bert(model.config);
  given.extra.push(2);
  twin.config.rope.factor = 9;
  expect(model.config).toEqual({ size: 1, extra: [1], rope: { factor: 1, kind: "linear" } });
});

test("a validation error has the file and every bad path", async () => {
  const dir = folder({ model_type: "bert", size: "big", rope: { factor: 1 } });
  const error = await failure(() => Bert.fromPretrained(dir));
  expect(error).toBeInstanceOf(ConfigValidationError);
  expect(error).toMatchObject({
    file: join(dir, "config.json"),
    issues: [{ path: ["size"] }, { path: ["rope", "kind"] }],
  });
  expect(error.message).toContain("rope.kind: Invalid input: expected string");
});

test("a strict schema need not declare the type or the version", async () => {
  const Strict = Pretrained(z.strictObject({ n: z.int() }), { type: "s", version: 1 });
  const text = await savedText(new Strict({ n: 1 }));
  expect((await Strict.fromPretrained(scratch({ "config.json": text }))).config).toEqual({ n: 1 });
  const error = await failure(() => Strict.fromPretrained(folder({ model_type: "s", n: 1, m: 2 })));
  expect(error.issues).toEqual([{ path: ["m"], message: 'Unknown key. Did you mean "n"? Known keys: "n".' }]);
});

test.each([
  [{ model_type: "gpt2" }, {}, "TYPE_MISMATCH"],
  [{ model_type: "gpt2" }, { type: "bert" }, "TYPE_MISMATCH"],
  [{}, { type: "gpt2" }, "TYPE_MISMATCH"],
  [{ model_type: "bert" }, { overrides: { model_type: "gpt2" } }, "TYPE_MISMATCH"],
  [{}, {}, "MISSING_TYPE"],
  [{ model_type: 3 }, {}, "INVALID_CONFIG"],
  [{ model_type: "bert" }, { overides: {} }, "UNKNOWN_OPTION"],
  [{ model_type: "bert" }, { overrides: [] }, "INVALID_OPTION"],
])("refuses %j with %j", async (config, options, code) => {
  await expect(Bert.fromPretrained(folder(config), options as object)).rejects.toMatchObject({ code });
});

test("a file with no type gains one only through an override", async () => {
  expect(await savedText(await Bert.fromPretrained(folder({}), { type: "bert" }))).not.toContain("model_type");
  const tagged = await Bert.fromPretrained(folder({}), { overrides: { model_type: "bert" } });
  expect(await savedText(tagged)).toContain('"model_type": "bert"');
});

test("a literal in the schema is the type, and the option must agree", async () => {
  const schema = z.object({ model_type: z.literal("a") });
  await expect(Pretrained(schema).fromPretrained(folder({ model_type: "b" }))).rejects.toThrow('is of type "a"');
  expect(() => Pretrained(schema, { type: "b" })).toThrow(expect.objectContaining({ code: "TYPE_CONFLICT" }));
});

test("an aborted signal rejects with its reason", async () => {
  const signal = AbortSignal.abort("stop");
  await expect(Bert.fromPretrained(folder({ model_type: "bert" }), { signal })).rejects.toBe("stop");
  await expect(new Bert().savePretrained(scratch(), { signal })).rejects.toBe("stop");
});

describe("overrides", () => {
  const load = (config: object, overrides: Record<string, unknown>) =>
    Bert.fromPretrained(folder({ model_type: "bert", ...config }), { overrides });

  test("keep their siblings, from the file or from a default", async () => {
    const file = { rope: { factor: 2, kind: "yarn" }, own: { a: [1, 2], b: 2 } };
    const model = await load(file, { rope: { factor: 4 }, own: { a: [3] }, labels: { any: "x" }, size: undefined });
    const expected = { rope: { factor: 4, kind: "yarn" }, own: { a: [3], b: 2 }, labels: { any: "x" }, size: 768 };
    expect(model.config).toEqual(expected);
    expect((await load({}, { rope: { factor: 4 } })).config.rope).toEqual({ factor: 4, kind: "linear" });
  });

  test("are refused when misspelt, at any depth", async () => {
    const error = await failure(() => load({ own: { a: 1 } }, { sise: 1, rope: { factr: 2 }, own: { b: 1 } }));
    expect(error.issues.map(({ path }) => path.join("."))).toEqual(["sise", "rope.factr", "own.b"]);
    expect(error.message).toContain('Did you mean "size"?');
  });

  test("are validated", async () => {
    await expect(load({}, { size: { a: 1 } })).rejects.toMatchObject({ code: "INVALID_CONFIG" });
  });
});

describe("versions", () => {
  const Versioned = Pretrained(z.object({ size: z.int() }), {
    version: 3,
    migrations: {
      1: ({ n, ...rest }) => ({ ...rest, width: n }),
      2: ({ width, ...rest }) => ({ ...rest, size: width }),
    },
  });

  test.each([{ n: 5 }, { config_version: 2, width: 5 }, { config_version: 3, size: 5 }])("reads %j", async (config) => {
    const model = await Versioned.fromPretrained(folder(config));
    expect(JSON.parse(await savedText(model))).toEqual({ config_version: 3, size: 5 });
  });

  test.each([
    [4, "NEWER_CONFIG"],
    [0, "MIGRATION_MISSING"],
    ["2", "INVALID_CONFIG"],
  ])("refuses version %j", async (config_version, code) => {
    await expect(Versioned.fromPretrained(folder({ config_version }))).rejects.toMatchObject({ code });
  });

  test("a constructor's argument is current", () => {
    expect(new Versioned({ size: 1 }).config).toEqual({ size: 1 });
  });

  test("a migration that could never run is refused", () => {
    expect(() => Pretrained(Config, { version: 2, migrations: { 2: (config) => config } })).toThrow("never run");
  });
});

test("restore serves a constructor that needs more, and a base class gets the other arguments", async () => {
  abstract class Tokenizer {
    constructor(readonly vocab: string) {}
  }
  const Schema = z.object({ scale: z.number() });
  class Words extends Pretrained(Schema, { extends: Tokenizer }) {
    static override restore(config: z.output<typeof Schema>, dir: string) {
      return new this({ ...config }, readFileSync(join(dir, "vocab.txt"), "utf8"));
    }
  }
  const model = await Words.fromPretrained(scratch({ "config.json": '{"scale": 1.0}', "vocab.txt": "a b" }));
  expect(model).toBeInstanceOf(Tokenizer);
  expect(model.vocab).toBe("a b");
  expect(await savedText(model)).toContain("1.0");
});
