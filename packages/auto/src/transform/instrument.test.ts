import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { transformSync } from "esbuild";
import fc from "fast-check";
import ts from "typescript";
import { expect, test } from "vitest";
import { project } from "../fixtures/project.js";
import { applyInsertions, mayNeedHooks } from "./insertions.js";
import { instrument } from "./instrument.js";

function transform(code, file = "/nowhere/a.ts") {
  if (!mayNeedHooks(code)) return code;
  return applyInsertions(code, instrument(code, { file, module: "a", warn: expect.unreachable }));
}

const compilers = {
  esbuild: (code) => transformSync(code, { loader: "ts", target: "es2022", format: "cjs" }).code,
  tsc: (code) => ts.transpileModule(code, { compilerOptions: { target: "es2022", module: "commonjs" } }).outputText,
};

/** What the hook is told when the code runs. */
function announced(code) {
  const seen = [];
  class Base {
    static [Symbol.for("reg.subclass")]({ name, abstract = false, local = false, line }) {
      seen.push({ name, abstract, local, line });
    }
  }
  runInNewContext(code, { Base, d: () => {}, module: {}, exports: {} });
  return seen;
}

const FORMS = [
  { write: (name, body) => `class ${name} extends Base {${body}}` },
  { write: (name, body) => `export class ${name}<T extends {}> extends (Base as any) {${body}}` },
  { write: (name, body) => `class/* { */${name} extends/**/Base{static me = ${name};${body}}` },
  { write: (name, body) => `@d export class ${name} extends Base {${body}}` },
  { write: (name, body) => `export @d abstract class ${name} extends Base {${body}}`, abstract: true },
  { write: (name, body) => `abstract class ${name} extends Base { abstract x(): void;${body}}`, abstract: true },
  { write: (name, body) => `let ${name} = class extends Base {${body}}` },
  { write: (name, body) => `namespace N${name} { export class ${name} extends Base {${body}} }` },
  { write: (name, body) => `if (Base) { class ${name} extends Base {${body}} }` },
  { write: (name, body) => `for (let ${name} = class extends Base {${body}}; false; );` },
  { write: (name, body) => `void (() => { @d class ${name} extends Base {${body}} })()`, local: true },
  { write: (name, body) => `void { m() { class ${name} extends Base {${body}} } }.m()`, local: true },
  { write: (_, body) => `void [class extends Base {${body}}]`, anonymous: true },
];
const BODIES = ["", "x", "get", "x = 1 // }\n", "#p = `}`", "m() { return /}/ }", "static {}", "accessor y = 1"];
const NOISE = [
  "",
  "// class Fake extends Base {}",
  'void "class Fake extends Base {} 😀"',
  "declare class Ambient extends Base {}",
  "interface Shape extends Object {}",
  "var __reg, __reg_0, Reflect",
];

test("every subclass is announced once with its facts, before or after compiling, and no line moves", () => {
  const entry = fc.tuple(fc.constantFrom(...FORMS), fc.constantFrom(...BODIES), fc.constantFrom(...NOISE));
  const name = fc.constantFrom("Owl", "_Owl", "$é", "Owl2");
  const compiler = fc.constantFrom(...Object.values(compilers));
  const endings = fc.constantFrom("\n", "\r\n");
  const property = fc.property(
    fc.array(entry, { maxLength: 6 }),
    name,
    compiler,
    endings,
    (entries, stem, compile, eol) => {
      let source = "";
      const expected = entries.map(([{ write, abstract = false, local = false, anonymous }, body, noise], index) => {
        const line = source.split("\n").length;
        source += `${write(stem + index, body)}\n${noise}\n`;
        return { name: anonymous ? undefined : stem + index, abstract, local, line };
      });
      source = source.replaceAll("\n", eol);
      const file = join(project({ "a.ts": source }).dir, "a.ts");

      const once = transform(source, file);
      expect(announced(compile(once))).toEqual(expected);
      expect(announced(transform(compile(source), file))).toEqual(expected);
      expect(announced(transform(compile(once), file))).toEqual(expected);
      expect(once.split("\n")).toHaveLength(source.split("\n").length);
    },
  );
  fc.assert(property, { seed: 3, numRuns: 120 });
});

test.each([
  ["export default @d abstract class Bird extends Base { abstract x(): void }", { name: "Bird", abstract: true }],
  ["export default class extends Base {}", { name: undefined }],
  ["class Symbol extends Base {}", { name: "Symbol" }],
  ["const Alias = class Owl extends Base {}", { name: "Owl" }],
  ["#!/usr/bin/env node\nconst n = <number>1; class Owl extends Base {} // the end", { name: "Owl", line: 2 }],
  ["\ufeffclass Owl extends Base {}", { name: "Owl" }],
])("%s", (source, facts) => {
  expect(announced(compilers.esbuild(transform(source)))).toMatchObject([facts]);
});

test.each([
  ["a.tsx", "class A extends B { render() { return <p>it's }</p>; } }"],
  ["a.ts", "@a().b class A extends B { constructor(@inject() x) {} }"],
  ["a.mjs", 'import x from "x" with { type: "json" }; await using y = x; class A extends B {}'],
  ["a.cjs", "with (x) { 010 } class A extends B {} return"],
])("reads the syntax of %s", (file, source) => {
  expect(transform(source, `/nowhere/${file}`)).toContain('"name":"A"');
});

test("a function that declares a class still runs when it is sent elsewhere as text", () => {
  const make = runInNewContext(transform("(() => { let A = class extends Map {}; return new A().size; })"));
  expect(runInNewContext(`(${make})()`)).toBe(0);
});
