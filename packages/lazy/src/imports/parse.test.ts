import fc from "fast-check";
import { expect, test } from "vitest";
import { parseImportString } from "./parse.js";

const SPECIFIERS = [
  "pkg",
  "c",
  "http",
  "data",
  "@scope/pkg/sub.js",
  "#internal",
  "./a.js",
  "../my models/é.js",
  "/srv/12:30/a.js",
  "node:zlib",
  "node:fs/promises",
  "file:///srv/a.js",
  "file:///C:/app/a.js",
  "C:\\app\\a.js",
  "C:/app/a.js",
  "\\\\server\\share\\a.js",
  "https://example.test:8080/a.js",
  "data:text/javascript,export default {a:1}",
];

test.each(SPECIFIERS)("%s alone names no export", (specifier) => {
  expect(parseImportString(specifier)).toEqual({ specifier, exportPath: [] });
});

test("any specifier and any export path come back apart", () => {
  const name = fc.oneof(fc.stringMatching(/^[A-Za-z_$][\w$]{0,8}$/), fc.constantFrom("default", "模型", "__proto__"));
  fc.assert(
    fc.property(fc.constantFrom(...SPECIFIERS), fc.array(name, { minLength: 1, maxLength: 4 }), (specifier, path) => {
      expect(parseImportString(`${specifier}:${path.join(".")}`)).toEqual({ specifier, exportPath: path });
    }),
    { seed: 1, numRuns: 500 },
  );
});

test("any text is either split without loss or refused with our error", () => {
  const piece = fc.constantFrom(":", ".", "/", "\\", " ", "\n", "a", "C", "1", "@", "#", "node:", "file:", "data:,");
  fc.assert(
    fc.property(fc.string({ unit: piece, maxLength: 8 }), (text) => {
      let parts: ReturnType<typeof parseImportString>;
      try {
        parts = parseImportString(text);
      } catch (error) {
        expect(error).toMatchObject({ code: "INVALID_IMPORT_STRING" });
        return;
      }
      expect(parts.specifier).not.toBe("");
      expect(parts.exportPath.length ? `${parts.specifier}:${parts.exportPath.join(".")}` : parts.specifier).toBe(text);
    }),
    { seed: 2, numRuns: 3000 },
  );
});

test.each([
  ["", "names no module"],
  [":Model", "names no module"],
  ["node:", "names no module"],
  ["pkg:", "nothing follows the colon"],
  ["pkg::Model", "a colon too many"],
  ["./a.js::Model", "a colon too many"],
  ["pkg:Model:create", "a colon too many"],
  ["./a.js:Model:create", "a colon too many"],
  ["pkg:a..b", "not the name of an export"],
  ["pkg: Model", "not the name of an export"],
  ["pkg:Model()", "not the name of an export"],
  [" ./a.js:Model", "stray space"],
  ["./a.js :Model", "stray space"],
  ["pkg\n", "control character"],
])("%j is refused", (text, reason) => {
  expect(() => parseImportString(text)).toThrow(reason);
});
