import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { z } from "zod";
import { failure, scratch } from "../fixtures/scratch.js";
import { Pretrained } from "../index.js";

function modelIn(fileName: string) {
  return class extends Pretrained(z.object({ files: z.record(z.string(), z.string()) }), { fileName }) {
    read: Record<string, string> = {};
    protected override saveState(dir: string) {
      for (const [name, text] of Object.entries(this.config.files)) {
        if (text === "throw") throw new Error("out of cheese");
        fs.mkdirSync(dirname(join(dir, name)), { recursive: true });
        fs.writeFileSync(join(dir, name), text);
      }
    }
    protected override loadState(dir: string) {
      for (const name of Object.keys(this.config.files)) this.read[name] = fs.readFileSync(join(dir, name), "utf8");
    }
  };
}
const Model = modelIn("config.json");
const save = (dir: string, files: Record<string, string>) => new Model({ files }).savePretrained(dir);
const list = (dir: string) => fs.readdirSync(dir, { recursive: true }).sort();

test("a model with no state leaves only its config, in a folder made for it", async () => {
  const dir = join(scratch(), "a", "b");
  await new Model({ files: {} }).savePretrained(pathToFileURL(dir));
  expect(list(dir)).toEqual(["config.json"]);
});

test("the last save's files go, and other files stay", async () => {
  const dir = scratch({ "README.md": "mine", "w/notes.txt": "mine" });
  await save(dir, { "w/1.bin": "1", "old/2.bin": "2" });
  await save(dir, {});
  expect(list(dir)).toEqual(["README.md", "config.json", "w", "w/notes.txt"]);
});

test("a file that another config in the folder also saved stays", async () => {
  const dir = scratch();
  await save(dir, { "vocab.txt": "v" });
  await new (modelIn("tokenizer.json"))({ files: { "vocab.txt": "v" } }).savePretrained(dir);
  await save(dir, {});
  expect(list(dir)).toEqual([".tokenizer.json.reg-files", "config.json", "tokenizer.json", "vocab.txt"]);
});

test("a state file can become a folder, and the other way round", async () => {
  const dir = scratch();
  for (const files of [{ w: "1" }, { "w/a/b": "2" }, { w: "3" }] as Record<string, string>[]) {
    await save(dir, files);
    expect((await Model.fromPretrained(dir)).read).toEqual(files);
  }
});

test.each<[string, Record<string, string>, object]>([
  ["saveState throws", { a: "new", b: "throw" }, { message: "out of cheese" }],
  ["saveState writes the config", { "config.json": "{}" }, { code: "PATH_CONFLICT" }],
  ["a user's folder is in the way", { a: "new", docs: "new" }, { code: "PATH_CONFLICT" }],
  ["a user's file is in the way", { a: "new", "LICENSE/x": "new" }, { code: "PATH_CONFLICT" }],
])("nothing changes when %s", async (_, files, error) => {
  const dir = scratch({ "docs/index.md": "mine", LICENSE: "mine" });
  await save(dir, { a: "old" });
  const before = list(dir);
  await expect(save(dir, files)).rejects.toMatchObject(error);
  expect(list(dir)).toEqual(before);
  expect((await Model.fromPretrained(dir)).read).toEqual({ a: "old" });
});

test("a first save that fails leaves no folder", async () => {
  const root = scratch();
  await expect(save(join(root, "a", "b"), { a: "throw" })).rejects.toThrow("out of cheese");
  expect(list(root)).toEqual([]);
});

test("saving to a file says so", async () => {
  const error = await failure(() => save(join(scratch({ "config.json": "{}" }), "config.json"), {}));
  expect(error).toMatchObject({ code: "INVALID_PATH", message: expect.stringContaining("takes a folder") });
});

test("saves at once do not mix", async () => {
  const dir = scratch();
  await Promise.all(Array.from({ length: 12 }, (_, i) => save(dir, { a: `${i}`, [`only-${i}`]: "", z: `${i}` })));
  const model = await Model.fromPretrained(dir);
  expect(model.read).toEqual(model.config.files);
  expect(list(dir)).toEqual([".config.json.reg-files", "a", "config.json", `only-${model.read.a}`, "z"]);
});

test("a cache of links is read through, from the config's path too, and never written through", async () => {
  const config = JSON.stringify({ files: { vocab: "old", "w/1": "old" } });
  const root = scratch({ "blobs/c": config, "blobs/v": "old", "blobs/w/1": "old", "blobs/w/other": "kept" });
  const dir = join(root, "snapshot");
  fs.mkdirSync(dir);
  for (const [name, blob] of Object.entries({ "config.json": "c", vocab: "v", w: "w" })) {
    fs.symlinkSync(`../blobs/${blob}`, join(dir, name));
  }
  expect((await Model.fromPretrained(join(dir, "config.json"))).read).toEqual({ vocab: "old", "w/1": "old" });

  await save(dir, { vocab: "new", "w/1": "new" });
  expect((await Model.fromPretrained(dir)).read).toEqual({ vocab: "new", "w/1": "new" });
  const read = (path: string) => fs.readFileSync(join(root, path), "utf8");
  expect(["blobs/c", "blobs/v", "blobs/w/1", "snapshot/w/other"].map(read)).toEqual([config, "old", "old", "kept"]);
});

test.skipIf(process.platform === "win32")("a private file stays private", async () => {
  const dir = scratch();
  await save(dir, {});
  fs.chmodSync(join(dir, "config.json"), 0o600);
  await save(dir, { a: "1" });
  expect(fs.statSync(join(dir, "config.json")).mode & 0o777).toBe(0o600);
});

test("a model can save another inside its own save", async () => {
  class Pipeline extends Pretrained(z.object({})) {
    protected override saveState(dir: string) {
      return save(join(dir, "encoder"), { w: "1" });
    }
  }
  const dir = scratch();
  await new Pipeline().savePretrained(dir);
  expect((await Model.fromPretrained(dir, { subfolder: "encoder" })).read).toEqual({ w: "1" });
});
