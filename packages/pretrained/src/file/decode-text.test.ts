import { expect, test } from "vitest";
import { failure } from "../fixtures/scratch.js";
import { decodeText } from "./decode-text.js";

const TEXT = '{"a": "é😀"}\r\n';
const le = (text: string) => Buffer.from(text, "utf16le");

test.each([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16LE", le(TEXT)],
  ["UTF-16LE with a mark", le(`\ufeff${TEXT}`)],
  ["UTF-16BE", le(TEXT).swap16()],
  ["UTF-16BE with a mark", le(`\ufeff${TEXT}`).swap16()],
])("reads %s", (_, bytes) => {
  expect(decodeText(bytes, "f")).toBe(TEXT);
});

test.each([
  [Buffer.from('{\n"a": "é"}', "latin1"), "BAD_ENCODING", "not UTF-8 at line 2"],
  [le(`\ufeff${TEXT}`).subarray(0, 7), "BAD_ENCODING", "cut short"],
  [Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0]), "BAD_ENCODING", "UTF-32"],
  [Buffer.from([0x50, 0x4b, 3, 4, 0, 0x80]), "BAD_ENCODING", "binary"],
  [Buffer.from(""), "EMPTY_FILE", "empty"],
  [Buffer.from("\ufeff \n"), "EMPTY_FILE", "empty"],
  [Buffer.from("version https://git-lfs.github.com/spec/v1\n"), "GIT_LFS_POINTER", "git lfs pull"],
  [Buffer.from("\n<!DOCTYPE html><html>"), "HTML_PAGE", "HTML page"],
])("names the cause: case %#", async (bytes, code, message) => {
  expect(await failure(() => decodeText(bytes, "f"))).toMatchObject({
    code,
    message: expect.stringContaining(message),
  });
});
