import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { project } from "../fixtures/project.js";
import { rewrite } from "./rewrite.js";

// A library's decorators, which the transform never sees.
const LIBRARY = `export const foreign = (Class) => class extends Class {};`;

const SOURCE = `import { Registry, register } from "@reg/core";
import { foreign } from "library";
const wrap = (Class) => class extends Class {};
const named = (Class) => class Wrapper extends Class {};
const proxy = (Class) => new Proxy(Class, {});
const same = (Class) => Class;
class Base extends Registry {}
class Plain extends Base { static self = Plain; }
@same class Same extends Base { static self() { return Same; } }
@wrap class Wrapped extends Base {}
@named class Named extends Base {}
@proxy class Proxied extends Base {}
@foreign class Foreign extends Base {}
@wrap @proxy @named class Thrice extends Base {}
@register class Bare extends Base {}
@register("given") class Renamed extends Base {}
@register({ skip: true }) class Hidden extends Base {}
@register @wrap class Above extends Base {}
@register @named class AboveNamed extends Base {}
@register("x") @wrap class AboveX extends Base {}
@register("y") @foreign class AboveY extends Base {}
@register("z") @named @wrap class AboveZ extends Base {}
@register("p") @proxy class AboveP extends Base {}
@register({ skip: true }) @wrap class AboveHidden extends Base {}
@wrap @register class Below extends Base {}
@wrap @register("w") class BelowW extends Base {}
class Cub extends AboveX {}
class Kit extends Wrapped {}
@same class Parent extends Base {}
const Mixed = register(wrap(Parent), "mixed");
const classes = {
  plain: Plain, same: Same, wrapped: Wrapped, named: Named, proxied: Proxied, foreign: Foreign, thrice: Thrice,
  bare: Bare, given: Renamed, above: Above, abovenamed: AboveNamed, x: AboveX, y: AboveY, z: AboveZ, p: AboveP,
  below: Below, w: BelowW, cub: Cub, kit: Kit, parent: Parent, mixed: Mixed,
};
console.log(JSON.stringify({
  keys: Base.keys(),
  wrong: Object.keys(classes).filter((key) => Base.get(key) !== classes[key]),
  below: [AboveX.keys(), Wrapped.keys(), AboveY.keys()],
}));`;

const EXPECTED = {
  keys: "plain same wrapped named proxied foreign thrice bare given above abovenamed x y z p below w cub kit parent mixed".split(
    " ",
  ),
  wrong: [],
  below: [["cub"], ["kit"], []],
};

const tsc = (target) => (code, experimentalDecorators) =>
  ts.transpileModule(code, { compilerOptions: { target, module: "es2022", experimentalDecorators } }).outputText;
const esbuild = (target) => (code, experimentalDecorators) =>
  transformSync(code, { loader: "ts", target, tsconfigRaw: { compilerOptions: { experimentalDecorators } } }).code;
const compilers = {
  tsc: tsc("es2022"),
  "tsc for ES2020": tsc("es2020"),
  esbuild: esbuild("es2022"),
  "esbuild for ES2020": esbuild("es2020"),
};

describe.each([false, true])("experimentalDecorators: %s", (experimentalDecorators) => {
  const app = () =>
    project({
      "main.ts": SOURCE,
      "tsconfig.json": JSON.stringify({ compilerOptions: { target: "es2022", experimentalDecorators } }),
      "node_modules/library/package.json": '{"name":"library","type":"module","main":"index.js"}',
      "node_modules/library/index.js": LIBRARY,
    });

  test.each([
    ["tsx", "@reg/auto"],
    ["@reg/auto", "tsx"],
  ])("the registry holds the class that the code sees, once, under %s then %s", async (first, second) => {
    expect(await app().json("--import", first, "--import", second, "main.ts")).toEqual(EXPECTED);
  });

  describe.each(Object.entries(compilers))("%s", (_, compile) => {
    test("after the transform, and minified", async () => {
      const { dir, json } = app();
      const file = join(dir, "main.ts");
      const code = compile(rewrite(readFileSync(file, "utf8"), file, expect.unreachable), experimentalDecorators);
      writeFileSync(join(dir, "out.js"), transformSync(code, { minify: true, format: "esm" }).code);
      expect(await json("out.js")).toEqual(EXPECTED);
      // Transformed twice.
      expect(await json("--import", "@reg/auto", "out.js")).toEqual(EXPECTED);
    });

    test("before the loader", async () => {
      const { dir, json } = app();
      writeFileSync(join(dir, "out.js"), compile(SOURCE, experimentalDecorators));
      expect(await json("--import", "@reg/auto", "out.js")).toEqual(EXPECTED);
    });
  });
});
