import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { parseJson } from "../file/parse-json.js";
import { failure, savedText, scratch } from "../fixtures/scratch.js";
import { float, Pretrained } from "../index.js";

const load = <S extends z.ZodType<object>>(schema: S, content: string | object) =>
  Pretrained(schema).fromPretrained(scratch({ "config.json": content }));
const saved = async (model: Parameters<typeof savedText>[0]) => JSON.parse(await savedText(model));

test("unknown keys are kept at every depth", async () => {
  const leaf = z.object({ n: z.int() });
  const schema = z.object({
    list: z.array(leaf).readonly(),
    record: z.record(z.string(), leaf.optional()),
    union: z.union([z.string(), z.lazy(() => leaf)]),
    both: z.intersection(leaf, z.object({ m: z.int() })),
    before: z.preprocess((value) => value, leaf),
    after: leaf.transform(({ n }) => n + 1),
  });
  const x = '{"n": 1, "x": [2], "__proto__": 3}';
  const text = `{"list": [${x}], "record": {"k": ${x}}, "union": ${x}, "both": {"m": 1, "n": 1, "x": 2}, "before": ${x}, "after": ${x}, "toString": 4}`;
  expect(await saved(await load(schema, text))).toEqual(JSON.parse(text));
});

test("generated configs come back equal, and a second save gives the same bytes", async () => {
  const Model = Pretrained(z.object({ x: float(), inner: z.object({ s: z.string() }) }));
  const extra = fc.dictionary(fc.string({ unit: "binary" }), fc.jsonValue({ stringUnit: "binary" }), { maxKeys: 4 });
  const dir = scratch();
  const property = fc.asyncProperty(fc.double(), fc.string(), extra, extra, async (x, s, top, deep) => {
    const model = new Model({ ...top, x, inner: { ...deep, s } });
    await model.savePretrained(dir);
    const loaded = await Model.fromPretrained(dir);
    expect(loaded.config).toEqual(model.config);
    expect(await savedText(loaded)).toBe(readFileSync(join(dir, "config.json"), "utf8"));
  });
  await fc.assert(property, { seed: 5, numRuns: 60 });
});

test("float() is saved as a float, unless the file had it otherwise", async () => {
  const schema = z.object({ a: float().default(2), b: float().describe("b"), c: float().nullable() });
  expect(await savedText(await load(schema, '{"b": 3, "c": NaN}'))).toBe(
    '{\n  "a": 2.0,\n  "b": 3,\n  "c": {\n    "__float__": "NaN"\n  }\n}\n',
  );
  await expect(load(schema, { b: "3", c: null })).rejects.toThrow("b: Invalid input: expected number");
});

describe("a copy of a loaded config", () => {
  const schema = z.object({ size: z.int(), theta: z.number() });
  const text = '{"size": 1, "theta": 10000.0, "rope": {"factor": 8.0}, "seed": 12345678901234567891}';

  test("keeps the file's spelling when it is made by overrides, or from the config itself", async () => {
    const Model = Pretrained(schema);
    const changed = await Model.fromPretrained(scratch({ "config.json": text }), { overrides: { size: 2 } });
    await Model.fromPretrained(scratch({ "config.json": '{"size": 2, "theta": 10000}' }));
    for (const model of [changed, new Model(changed.config)]) {
      expect((await savedText(model)).replace(/\s/g, "")).toBe(
        '{"rope":{"factor":8.0},"seed":12345678901234567891,"size":2,"theta":10000.0}',
      );
    }
  });
});

test("a recursive union saves at the greatest depth, and a value that contains itself is refused", async () => {
  const text = `{"tree": ${"[".repeat(199)}1${"]".repeat(199)}}`;
  const model = await load(z.object({ tree: z.json() }), text);
  expect(await saved(model)).toEqual(JSON.parse(text));
  Object.assign(model.config, { self: model.config });
  await expect(saved(model)).rejects.toMatchObject({ code: "UNSAVABLE_CONFIG" });
});

describe("a schema with a transform", () => {
  const seconds = z.number().transform((n) => n * 1000);

  test("runs it once, and saves the input with its defaults", async () => {
    const Model = Pretrained(z.object({ wait: seconds, idle: seconds.prefault(5), other: z.int().default(1) }));
    const model = await Model.fromPretrained(scratch({ "config.json": { wait: 2 } }));
    model.config.other = 7;
    expect(new Model(model.config).config).toEqual({ wait: 2000, idle: 5000, other: 7 });
    expect(await saved(model)).toEqual({ wait: 2, idle: 5, other: 7 });
  });

  test("saves a default that is given as output", async () => {
    const schema = z.object({
      tags: z
        .string()
        .transform((text) => text.split(","))
        .default(["a"]),
    });
    const dir = scratch();
    await (await load(schema, {})).savePretrained(dir);
    expect((await Pretrained(schema).fromPretrained(dir)).config).toEqual({ tags: ["a"] });
  });

  test("over the whole config does not bring renamed keys back", async () => {
    const model = await load(
      z.object({ n_embd: z.int() }).transform((c) => ({ size: c.n_embd })),
      { n_embd: 3, x: 1 },
    );
    expect(model.config).toEqual({ size: 3 });
    expect(await saved(model)).toEqual({ n_embd: 3, x: 1 });
  });

  test("refuses a changed value that it cannot undo, and writes nothing", async () => {
    const model = await load(z.object({ wait: seconds }), { wait: 2 });
    model.config.wait = 3000;
    const dir = join(scratch(), "new");
    const error = await failure(() => model.savePretrained(dir));
    expect(error).toMatchObject({ code: "UNSAVABLE_CONFIG", issues: [{ path: ["wait"] }] });
    expect(existsSync(dir)).toBe(false);
  });

  test("saves a changed value through a codec", async () => {
    const date = z.codec(z.iso.datetime(), z.date(), { decode: (s) => new Date(s), encode: (d) => d.toISOString() });
    const model = await load(z.object({ at: date }), { at: "2020-01-01T00:00:00Z" });
    expect(await saved(model)).toEqual({ at: "2020-01-01T00:00:00Z" });
    model.config.at = new Date(0);
    expect(await saved(model)).toEqual({ at: "1970-01-01T00:00:00.000Z" });
  });
});

test.each([
  [{ n: -1 }, ["n"]],
  [{ extra: { f: () => 1 } }, ["extra", "f"]],
])("a config changed to %o is refused, and the old file stays", async (change, path) => {
  const dir = scratch({ "config.json": '{"n": 1}' });
  const model = await Pretrained(z.object({ n: z.int().positive() })).fromPretrained(dir);
  Object.assign(model.config, change);
  await expect(model.savePretrained(dir)).rejects.toMatchObject({ code: "UNSAVABLE_CONFIG", issues: [{ path }] });
  expect(readFileSync(join(dir, "config.json"), "utf8")).toBe('{"n": 1}');
});

describe.skipIf(!process.env.REG_CASES)("real configs", () => {
  const root = join(process.env.REG_CASES ?? "", "configs");
  const rows = process.env.REG_CASES ? readFileSync(join(root, "SOURCES.tsv"), "utf8").trim().split("\n").slice(1) : [];
  const schema = z.object({ hidden_size: z.int().optional(), rope_scaling: z.object({}).nullish() });

  test.each(rows.map((row) => row.split("\t")))("%s", async (name, fileName, ...columns) => {
    const dir = join(root, name);
    const text = readFileSync(join(dir, fileName), "utf8");
    const value = parseJson(text, name) as Record<string, string>;
    const typeKey = "peft_type" in value ? "peft_type" : "model_type";
    const type = value[typeKey] ?? "given";
    const Model = Pretrained(schema, { type, typeKey, fileName });
    if (Array.isArray(value)) return expect(Model.fromPretrained(dir)).rejects.toThrow("but got an array");
    if (!value[typeKey]) await expect(Model.fromPretrained(dir)).rejects.toMatchObject({ code: "MISSING_TYPE" });

    const again = await savedText(await Model.fromPretrained(dir, value[typeKey] ? {} : { type }), fileName);
    expect(parseJson(again, name)).toEqual(value);
    const numbers = (json: string) => json.match(/-?\d[\d.e+-]*/g)?.sort();
    expect(numbers(again)).toEqual(numbers(text));
    if (columns[5] === "yes") expect(again).toBe(text);
  });
});
