import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, PYTHON } from "../fixtures/folder.js";
import { readSample } from "./read-sample.js";

const long = PYTHON.repeat(200);
const sampleOf = (content) => readSample(join(folder({ file: content }), "file"));

test.each([
  ["a byte-order mark", `\ufeff${long}`],
  ["CRLF", long.replaceAll("\n", "\r\n")],
  ["CR", long.replaceAll("\n", "\r")],
  ["UTF-16 and CRLF", Buffer.from(`\ufeff${long.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${long}`, "utf16le").swap16()],
  ["UTF-16 with no mark", Buffer.from(long, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(long, "utf16le").swap16()],
])("a file with %s gives the clean file's sample", async (_, content) => {
  expect(await sampleOf(content)).toBe(long.slice(0, 4000));
});

test("a legacy code page is text", async () => {
  expect(await sampleOf(Buffer.from(PYTHON, "latin1"))).toBe(PYTHON.replace("é", "\ufffd"));
});

test.each([
  ["zeros", Buffer.alloc(100)],
  ["control bytes", Buffer.from([1, 2, 3, 200, 201, 65])],
])("a file of %s is binary", async (_, content) => {
  await expect(sampleOf(content)).rejects.toMatchObject({ reason: "binary" });
});

test("a file that has gone is unreadable", async () => {
  await expect(readSample(join(folder(), "gone"))).rejects.toMatchObject({ reason: "unreadable" });
});
