import { symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { z } from "zod";
import { failure, scratch } from "../fixtures/scratch.js";
import { Pretrained } from "../index.js";

class Model extends Pretrained(z.object({ n: z.int() })) {}

test("takes a folder, a file and a file URL", async () => {
  const dir = scratch({ "config.json": { n: 1 }, "other #1.json": { n: 2 } });
  const other = join(dir, "other #1.json");
  const paths = [dir, pathToFileURL(dir), other, pathToFileURL(other).href];
  const models = await Promise.all(paths.map((path) => Model.fromPretrained(path)));
  expect(models.map((model) => model.config.n)).toEqual([1, 1, 2, 2]);
});

test.each([
  ["nowhere", undefined, "FOLDER_NOT_FOUND", "nowhere does not exist"],
  ["nowhere", "encoder", "FOLDER_NOT_FOUND", "nowhere does not exist"],
  ["gone.json", undefined, "FILE_NOT_FOUND", "gone.json does not exist"],
  [".", undefined, "FILE_NOT_FOUND", /has no config.json. Did you mean "confg.json".*subfolder: "encoder"/],
  [".", "encodr", "FOLDER_NOT_FOUND", 'Did you mean "encoder"'],
  [".", "../encoder", "INVALID_OPTION", "inside the folder"],
  ["odd", undefined, "NOT_A_FILE", "not a regular file"],
  ["dangling", undefined, "FILE_NOT_FOUND", "is a link to blob"],
])("says what is missing for %s, subfolder %s", async (path, subfolder, code, message) => {
  const dir = scratch({ "confg.json": "{}", "encoder/config.json": "{}", "odd/config.json/x": "", "dangling/x": "" });
  symlinkSync("blob", join(dir, "dangling", "config.json"));
  const error = await failure(() => Model.fromPretrained(join(dir, path), { subfolder }));
  expect(error.code).toBe(code);
  expect(error.message).toMatch(message);
});

test("a hub name or a web address is not mistaken for a folder", async () => {
  await expect(Model.fromPretrained("acme/bert-base")).rejects.toThrow("download it first");
  await expect(Model.fromPretrained("https://example.invalid/m")).rejects.toMatchObject({ code: "INVALID_PATH" });
});

test("a file over 64 MB is refused", async () => {
  const dir = scratch({ "config.json": "{}" });
  truncateSync(join(dir, "config.json"), 64 * 2 ** 20 + 1);
  await expect(Model.fromPretrained(dir)).rejects.toMatchObject({ code: "TOO_LARGE" });
});
