import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { project } from "../fixtures/project.js";
import { hasSoundSyncHooks } from "./install.js";

const AUTO = ["--import", "@reg/auto"];
const TSX = ["--import", "tsx"];
const WITH_TSX = {
  "tsx first": [...TSX, ...AUTO],
  "tsx last": [...AUTO, ...TSX],
  "the tsx command": ["node_modules/tsx/dist/cli.mjs", ...AUTO],
};

const BASE = `import { Registry } from "@reg/core"; export class Base extends Registry {}`;
const PRINT = "console.log(JSON.stringify(Base.keys()));";
const TYPED = `import { Base } from "./base.js";
export abstract class Bird<T> extends Base { abstract sing(): T }
export class Owl extends Bird<string> { static self = Owl; sing() { return "hoo"; } }
const flying = (Parent: typeof Base) => { class Owl extends Parent {} return Owl; };
class Bat extends flying(Base) {}
export default class extends Base {}
${PRINT}`;
const KEYS = ["owl", "bat"];

test("Node alone registers from ESM, from CommonJS, and across the two", async () => {
  const { json } = project({
    "base.cjs": `exports.Base = class Base extends require("@reg/core").Registry {};`,
    "fox.cjs": `"use strict"; class Fox extends require("./base.cjs").Base {}`,
    "elk.mjs": `import { Base } from "./base.cjs"; class Elk extends Base {}`,
    "main.mjs": `import { Base } from "./base.cjs"; import "./fox.cjs"; import "./elk.mjs"; ${PRINT}`,
    "main.cjs": `const { Base } = require("./base.cjs"); require("./fox.cjs"); require("./elk.mjs"); ${PRINT}`,
  });
  expect(await json(...AUTO, "main.mjs")).toEqual(["fox", "elk"]);
  expect(await json(...AUTO, "main.cjs")).toEqual(["fox", "elk"]);
  expect(await json("--require", "@reg/auto", "main.cjs")).toEqual(["fox", "elk"]);
  expect(await json("main.mjs")).toEqual([]);
});

describe.each(["module", "commonjs"])("in a package of type %s", (type) => {
  const manifest = { "package.json": JSON.stringify({ type }), "base.ts": BASE };

  test.each(Object.entries(WITH_TSX))("%s", async (_, flags) => {
    expect(await project({ ...manifest, "main.ts": TYPED }).json(...flags, "main.ts")).toEqual(KEYS);
  });

  test.each(Object.entries(WITH_TSX))("a stack trace keeps its line and column with %s", async (_, flags) => {
    const main = `import { Base } from "./base.js";\nclass Owl extends Base {}\nclass Elk extends Base {\n}\n  throw new Error("x");`;
    const { stderr } = await project({ ...manifest, "main.ts": main }).node(...flags, "main.ts");
    expect(stderr).toMatch(/at .*main\.ts:5:9/);
  });

  test.each([
    `tsx(); await import("@reg/auto");`,
    `await import("@reg/auto"); tsx(); await import("./node_modules/@reg/auto/dist/index.js?again");`,
  ])("a program can turn it on: %s", async (steps) => {
    const start = `import * as esm from "tsx/esm/api"; import * as cjs from "tsx/cjs/api";
      const tsx = () => { esm.register(); cjs.register(); };
      ${steps} await import("./main.ts");`;
    expect(await project({ ...manifest, "main.ts": TYPED, "start.mjs": start }).json("start.mjs")).toEqual(KEYS);
  });
});

test.runIf(process.features.typescript)("Node's own type stripping", async () => {
  const { json } = project({
    "base.js": BASE,
    "main.ts": TYPED,
    "main.cjs": `require("./owl.cts");`,
    "owl.cts": `class Base extends require("@reg/core").Registry {} abstract class Bird extends Base {} class Owl extends Bird {} ${PRINT}`,
  });
  expect(await json(...AUTO, "main.ts")).toEqual(KEYS);
  expect(await json(...AUTO, "main.cjs")).toEqual(["owl"]);
});

test.each(["sourceMap", "inlineSourceMap", "declaration"])(
  "tsc's output keeps `abstract` by its %s",
  async (option) => {
    const { dir, json } = project({ "base.js": BASE, "main.ts": TYPED });
    ts.createProgram([join(dir, "main.ts")], {
      target: 9,
      module: 7,
      noResolve: true,
      noLib: true,
      [option]: true,
    }).emit();
    if (option === "declaration") writeFileSync(join(dir, "main.d.ts"), ts.transpileDeclaration(TYPED, {}).outputText);
    expect(await json(...AUTO, "main.js")).toEqual(KEYS);
  },
);

test("a source map in a file is kept right for code on one line", async () => {
  const source = `import { Base } from "../base.js";\nclass Owl extends Base {}\n  throw new Error(Base.keys());\nfoo();\nbar();`;
  const { code, map } = transformSync(source, { minify: true, format: "esm", sourcemap: true, sourcefile: "../a.ts" });
  const { node, dir } = project({
    "base.js": BASE,
    "dist/a.js": `${code}//# sourceMappingURL=a.map`,
    "dist/a.map": map,
  });
  const { stderr } = await node("--enable-source-maps", ...AUTO, "dist/a.js");
  expect(stderr).toContain("Error: owl");
  expect(stderr).toContain(`${join(dir, "a.ts")}:3:9`);
});

test("a minified file gives no key that the minifier made up", async () => {
  const main = `import{Base}from"./base.js";class e extends Base{}class Kept extends Base{}${PRINT.padEnd(500, ";")}`;
  expect(await project({ "base.js": BASE, "main.js": main }).json(...AUTO, "main.js")).toEqual(["kept"]);
});

test("a bad class fails the import of its module, once, and names both places", async () => {
  const { json, dir } = project({
    "base.js": `${BASE}\nclass Owl extends Base {}`,
    "bad.js": `import { Base } from "./base.js";\n\nclass OWL extends Base {}`,
    "main.js": `import { Base } from "./base.js";
      const error = await import("./bad.js").catch((error) => error);
      console.log(JSON.stringify([error.message, Base.keys()]));`,
  });
  const [message, keys] = await json(...AUTO, "main.js");
  expect(message).toContain(`OWL, defined at ${join(dir, "bad.js")}:3`);
  expect(message).toContain(`${join(dir, "base.js")}:2`);
  expect(keys).toEqual(["owl"]);
});

test.each([
  ["birds.js", AUTO],
  ["birds.cjs", AUTO],
  ["birds.ts", WITH_TSX["tsx first"]],
  ["birds.ts", WITH_TSX["tsx last"]],
])("an edited %s that is loaded again replaces its own classes", async (file, flags) => {
  const main = `import { writeFileSync } from "node:fs"; import { createRequire } from "node:module";
    import { Base } from "./base.js";
    globalThis.Base = Base;
    class Elk extends Base {}
    const require = createRequire(import.meta.url), file = "./${file}", seen = [];
    for (const [version, other] of ["Hen", "Emu"].entries()) {
      writeFileSync(file, \`class Owl extends Base { static version = \${version} } class \${other} extends Base {}\`);
      if (file.endsWith(".cjs")) { delete require.cache[require.resolve(file)]; require(file); }
      else await import(file + "?v=" + version);
      seen.push([Base.get("owl").version, ...Base.keys()]);
    }
    console.log(JSON.stringify(seen));`;
  expect(await project({ "base.js": BASE, "main.js": main }).json(...flags, "main.js")).toEqual([
    [0, "elk", "owl", "hen"],
    [1, "elk", "owl", "emu"],
  ]);
});

test.each(["odd.mjs", "odd.cjs"])("%s, which only a later loader can read, runs with one warning", async (file) => {
  const { node } = project({
    [file]: `class A extends Object {}\nconsole.log(%%);`,
    "hooks.mjs": `export async function load(url, context, next) {
      const loaded = await next(url, context);
      return url.endsWith("odd.mjs") ? { ...loaded, source: String(loaded.source).replace("%%", "42") } : loaded;
    }`,
    "before.cjs": `const { prototype } = require("node:module"), compile = prototype._compile;
      prototype._compile = function (code, ...rest) { return compile.call(this, code.replace("%%", "42"), ...rest); };`,
    "after.mjs": `import Module from "node:module";
      if (${hasSoundSyncHooks(process.versions.node)}) Module.registerHooks({ load(url, context, next) {
        const loaded = next(url, context);
        return url.endsWith("odd.mjs") ? { ...loaded, source: String(loaded.source).replace("%%", "42") } : loaded;
      } });
      else Module.register("./hooks.mjs", import.meta.url);`,
  });
  const { stdout, stderr } = await node("--require", "./before.cjs", ...AUTO, "--import", "./after.mjs", file);
  expect(stdout).toBe("42");
  expect(stderr.match(/could not parse .*odd\.[cm]js: Unexpected token \(2:12\)/g)).toHaveLength(1);
});

test("of installed packages, only those that depend on reg are transformed", async () => {
  const { json } = project({
    "base.js": `${BASE} globalThis.Base = Base;`,
    "node_modules/a/package.json": '\ufeff{"name":"a","peerDependencies":{"@reg/core":"*"}}',
    "node_modules/a/esm/package.json": '{"type":"module"}',
    "node_modules/a/esm/index.js": "class Plugin extends Base {}",
    "node_modules/b/package.json": '{"name":"b"}',
    "node_modules/b/index.js": "class Stranger extends Base {}",
    "main.js": `import { Base } from "./base.js";
      await import("./node_modules/b/index.js");
      (await import("node:module")).createRequire(import.meta.url)("./node_modules/a/esm/index.js"); ${PRINT}`,
  });
  expect(await json(...AUTO, "main.js")).toEqual(["plugin"]);
});

test("the parser is not loaded for files that have no subclass", async () => {
  const parsed = `console.log(Object.keys(require.cache).some((file) => file.includes("@babel")));`;
  const { json } = project({ "a.cjs": `class A {} ${parsed}`, "b.cjs": `class B extends Map {} ${parsed}` });
  expect([await json(...AUTO, "a.cjs"), await json(...AUTO, "b.cjs")]).toEqual([false, true]);
});

test("synchronous hooks are used only where they work", () => {
  const versions = [
    "20.20.2",
    "22.22.2",
    "22.22.3",
    "23.11.0",
    "24.11.0",
    "24.11.1",
    "24.12.0",
    "25.0.0",
    "25.1.0",
    "26.0.0",
  ];
  expect(versions.filter(hasSoundSyncHooks)).toEqual(["22.22.3", "24.11.1", "24.12.0", "25.1.0", "26.0.0"]);
});
