import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { app, folder, installReg, PACKAGES, run } from "../fixtures/folders.js";
import { ImportString, lazy } from "../index.js";

const BOM = "\ufeff";

const project = () =>
  installReg(
    folder({
      ...app([], { imports: { "#own": "./lib/named.js" } }),
      "lib/named.js": "export const a = { b: 1 }; class P { static s = 2 } export class C extends P {}",
      "lib/default.js": "export default 3",
      "lib/50% #1.js": "export default 4",
      "lib/throws.js": "throw new TypeError('boom')",
      "lib/syntax.js": "export const = 1",
      "lib/needs.js": "import 'absent-dep'",
      "lib/needs.cjs": "require('absent-dep')",
      "lib/needs-file.js": "import './gone.js'",
      "node_modules/esm/package.json": { type: "module", exports: { "./sub": { import: "./sub.js" } } },
      "node_modules/esm/sub.js": "export const v = 5",
      "node_modules/cjs/package.json": { main: "main" },
      "node_modules/cjs/main.js": "module.exports['comp' + 'uted'] = 6",
      "node_modules/compiled/index.js":
        "Object.defineProperty(exports, '__esModule', {value: true}); exports.default = 7",
      "node_modules/dual/package.json": { exports: { dev: "./dev.mjs", import: "./i.mjs", require: "./r.cjs" } },
      "node_modules/dual/i.mjs": "export default 8",
      "node_modules/dual/dev.mjs": "export default 'dev'",
      "node_modules/dual/r.cjs": "module.exports = 'second copy'",
    }),
  );

test("loads every kind of specifier", async () => {
  const root = project();
  const expected = {
    "./lib/named.js:a.b": 1,
    "#own:C.s": 2,
    "./lib/default.js": 3,
    [`${pathToFileURL(join(root, "lib/default.js"))}:default`]: 3,
    [join(root, "lib/50% #1.js")]: 4,
    "esm/sub:v": 5,
    "esm/sub": { v: 5 },
    "cjs:computed": 6,
    compiled: 7,
    "compiled:default": 7,
    dual: 8,
    "path:posix.sep": "/",
    "data:text/javascript,export const x = 9:x": 9,
  };
  const body = `const out = {};
    for (const text of ${JSON.stringify(Object.keys(expected))}) out[text] = await new ImportString(text).load();
    return out;`;
  expect(await run(root, body)).toEqual(expected);
});

test("`from` is a file or a folder, as a path or a URL", async () => {
  const body = `const url = new URL("lib/named.js", import.meta.url);
    const froms = [url, url.href, new URL(".", url), "lib", "lib/", "lib/named.js", "lib/not-on-disk.js"];
    return Promise.all(froms.map((from) => new ImportString("./default.js", { from }).load()));`;
  expect(await run(project(), body)).toEqual([3, 3, 3, 3, 3, 3, 3]);
});

test("follows the process's conditions", async () => {
  expect(await run(project(), `return new ImportString("dual").load()`, ["--conditions=dev"])).toBe("dev");
});

test("under tsx, a .js specifier finds its .ts file", async () => {
  const root = installReg(folder({ ...app([]), "a.ts": "export const a: number = 1" }));
  const tsx = pathToFileURL(join(PACKAGES, "../node_modules/tsx/dist/loader.mjs")).href;
  expect(await run(root, `return new ImportString("./a.js:a").load()`, ["--import", tsx])).toBe(1);
});

test("manifests with a byte-order mark resolve as they do for Node", async () => {
  const root = installReg(
    folder({
      "package.json": BOM + JSON.stringify({ name: "host", imports: { "#a": "./a.mjs" } }),
      "a.mjs": "export default 1",
      "node_modules/clean/package.json": { exports: { import: "./a.mjs" } },
      "node_modules/clean/a.mjs": "export default 2",
      "node_modules/marked/package.json": BOM + JSON.stringify({ exports: "./a.mjs" }),
      "node_modules/marked/a.mjs": "export default 3",
      "node_modules/dual/package.json": BOM + JSON.stringify({ exports: { import: "./a.mjs", require: "./a.cjs" } }),
      "node_modules/dual/a.mjs": "export default 4",
    }),
  );
  const body = `return Promise.all(["#a", "clean", "marked", "dual"].map((text) => new ImportString(text).load()))`;
  expect(await run(root, body)).toEqual([1, 2, 3, 4]);
  for (const name of ["clean", "marked"]) {
    const url = await new ImportString(name, { from: root }).resolve();
    expect(url).toBe(pathToFileURL(join(root, "node_modules", name, "a.mjs")).href);
  }
});

const FAILURES: [specifier: string, name: string, code: string, says: string][] = [
  ["absent", "X", "PACKAGE_NOT_INSTALLED", '"absent" is not installed'],
  ["@no/absent/sub", "X", "PACKAGE_NOT_INSTALLED", '"@no/absent" is not installed'],
  ["./lib/gone.js", "X", "MODULE_NOT_FOUND", "gone.js"],
  ["./lib", "X", "MODULE_NOT_FOUND", "Directory import"],
  ["esm/hidden", "X", "MODULE_NOT_FOUND", "./hidden"],
  ["node:nothing", "X", "MODULE_NOT_FOUND", "node:nothing"],
  ["./lib/needs.js", "X", "DEPENDENCY_NOT_INSTALLED", 'dependency "absent-dep"'],
  ["./lib/needs.cjs", "X", "DEPENDENCY_NOT_INSTALLED", 'dependency "absent-dep"'],
  ["./lib/needs-file.js", "X", "DEPENDENCY_NOT_INSTALLED", "a file that it imports is missing"],
  ["./lib/named.js", "c", "EXPORT_NOT_FOUND", 'Did you mean "C"? Known exports: "C", "a"'],
  ["./lib/named.js", "a.constructor", "EXPORT_NOT_FOUND", '"a" has no member "constructor"'],
  ["cjs", "toString", "EXPORT_NOT_FOUND", '"computed"'],
  ["./lib/throws.js", "X", "MODULE_THREW", "boom"],
  ["./lib/syntax.js", "X", "MODULE_THREW", "Unexpected token"],
];

test.each([
  ["an import string", (s: string, name: string) => `"${s}:${name}"`],
  ["an importer", (s: string, name: string) => `"${s}:${name}", { importer: (s) => import(s) }`],
  ["a lazy() loader", (s: string, name: string) => `lazy(() => import("${s}"), "${name}")`],
])("tells the failures of %s apart", async (kind, source) => {
  const root = project();
  const loads = FAILURES.map(([s, name], i) => `await failure(models.set("k${i}", ${source(s, name)}).load("k${i}"))`);
  const results = await run(root, `return [${loads.join(",\n")}]`);
  expect(results.map(({ code }) => code)).toEqual(FAILURES.map(([, , code]) => code));
  for (const [i, [specifier, , , says]] of FAILURES.entries()) {
    for (const part of ['"models"', `"k${i}"`, specifier, says]) expect(results[i].message).toContain(part);
    if (kind === "an import string") expect(results[i].message).toContain(`resolved from ${root}`);
  }
});

test("a package installed after a failure loads", async () => {
  const body = `const fs = await import("node:fs");
    models.set("late", "late");
    const { code } = await failure(models.load("late"));
    fs.mkdirSync("node_modules/late");
    fs.writeFileSync("node_modules/late/index.js", "module.exports = 1");
    return [code, await models.load("late")];`;
  expect(await run(project(), body)).toEqual(["PACKAGE_NOT_INSTALLED", 1]);
});

test("resolve finds the file without running it", async () => {
  const from = project();
  expect(await new ImportString("./lib/throws.js:X", { from }).resolve()).toBe(
    pathToFileURL(join(from, "lib/throws.js")).href,
  );
  await expect(new ImportString("./gone.js", { from }).resolve()).rejects.toMatchObject({ code: "MODULE_NOT_FOUND" });
});

test("stands alone, and refuses wrong arguments at once", async () => {
  expect(await new ImportString("node:zlib:gzipSync").load()).toBe(gzipSync);
  expect(() => new ImportString("a", { form: "." } as never)).toThrow('Did you mean "from"?');
  expect(() => new ImportString("a", { from: import.meta as never })).toThrow("import.meta.url");
  expect(() => lazy(Promise.resolve({}) as never)).toThrow("with the arrow");
});
