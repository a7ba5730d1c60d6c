import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { root } from "reg-tooling";
import { beforeAll, describe, expect, test } from "vitest";
import { type App, createApp } from "./harness/app.js";

const TOOLS = [
  ...["tsx@4", "esbuild@0.28", "vite@7.3.8", "vite8@npm:vite@8", "vitest@4.1.12"],
  ...["rollup@4", "@rollup/plugin-typescript@12", "@rollup/plugin-node-resolve@16", "@rollup/plugin-terser@1"],
  ...["webpack@5", "ts-loader@9", "typescript@5.9.3", "tslib@2", "@types/node@20"],
];
const KEYS = ["pikachu", "surfing_pikachu", "jolt", "ditto", "zubat"];

const SOURCES = {
  "src/pokemon.ts": `import { Registry } from "@reg/core";
@Registry.withOptions({ snakeCase: true })
export abstract class Pokemon extends Registry {}`,
  "src/kinds.ts": `import { register } from "@reg/core";
import { Pokemon } from "./pokemon.js";
abstract class Electric extends Pokemon {}
class Pikachu extends Electric { static self = Pikachu; }
class SurfingPikachu extends Pikachu {}
@register("jolt") class Jolteon extends Electric {}
const wrap = (Class: any, _context: unknown): any => class extends Class {};
@wrap export class Ditto extends Pokemon {}
const flying = (Parent: typeof Pokemon) => { class Flying extends Parent {} return Flying; };
class Zubat extends flying(Pokemon) {} export function fail() { throw new Failure(); }
class Failure extends Error {}`,
  "src/main.ts": `import { Ditto, fail } from "./kinds.js";
import { Pokemon } from "./pokemon.js";
console.log(JSON.stringify([Pokemon.keys(), Pokemon.get("ditto") === Ditto]));
// Named twice, so that no minifier inlines it.
if (process.argv[2]) setTimeout(fail);
Object.assign(globalThis, { fail });`,
  "tsconfig.json": JSON.stringify({
    compilerOptions: { target: "es2022", module: "nodenext", strict: true, sourceMap: true, skipLibCheck: true },
    include: ["src"],
  }),
};
const THROWN_AT = `kinds.ts:10:${SOURCES["src/kinds.ts"].split("\n")[9].indexOf("new Failure") + 1}`;

const vite = (from, plugins) => `import { build } from "${from}";
  await build({ configFile: false, plugins: ${plugins}, ssr: { noExternal: true },
    build: { ssr: "src/main.ts", outDir: out, minify: true, sourcemap: true, target: "es2022" } });`;

// The manual's own recipe, so that it cannot go stale.
const manual = await readFile(join(root, "docs/auto.md"), "utf8");
const lowering = /^const lowerDecorators = \{$.*?^\};$/ms.exec(manual)[0];

const BUILDS = {
  esbuild: `import reg from "@reg/auto/esbuild"; import { build } from "esbuild";
    await build({ entryPoints: ["src/main.ts"], outdir: out, plugins: [reg()],
      bundle: true, minify: true, sourcemap: true, format: "esm", target: "es2022" });`,
  "esbuild-after-tsc": `import reg from "@reg/auto/esbuild"; import { build } from "esbuild";
    await build({ entryPoints: ["compiled/main.js"], outdir: out, plugins: [reg()],
      bundle: true, minify: true, sourcemap: true, format: "esm", target: "es2022" });`,
  vite7: `import reg from "@reg/auto/vite"; ${vite("vite", "[reg()]")}`,
  vite8: `import reg from "@reg/auto/vite"; import { transform } from "esbuild";
    ${lowering} ${vite("vite8", "[reg(), lowerDecorators]")}`,
  rollup: `import reg from "@reg/auto/rollup"; import { rollup } from "rollup";
    import typescript from "@rollup/plugin-typescript";
    import resolve from "@rollup/plugin-node-resolve";
    import terser from "@rollup/plugin-terser";
    const bundle = await rollup({ input: "src/main.ts", plugins: [reg(), typescript({ outDir: out }), resolve(), terser()] });
    await bundle.write({ dir: out, sourcemap: true });
    await bundle.close();`,
  // ts-loader checks types here, and so checks what the plugin adds.
  webpack: `import { createRequire } from "node:module"; import webpack from "webpack";
    const reg = createRequire(import.meta.url)("@reg/auto/webpack");
    webpack({ mode: "production", entry: "./src/main.ts", plugins: [reg()], devtool: "source-map",
      output: { path: process.cwd() + "/" + out }, resolve: { extensionAlias: { ".js": [".ts", ".js"] } },
      module: { rules: [{ test: /\\.ts$/, loader: "ts-loader" }] },
    }, (error, stats) => { if (error || stats.hasErrors()) throw error ?? new Error(stats.toString()); });`,
};

let app: App;
const json = async (...args) => JSON.parse((await app.run("node", args)).stdout);

beforeAll(async () => {
  app = await createApp("npm", ["@reg/core", "@reg/auto"], TOOLS);
  await app.write(SOURCES);
  await app.run("npx", ["tsc", "--outDir", "compiled"]);
});

describe("a bare extends gives the same keys", () => {
  test.each([
    "node --import @reg/auto compiled/main.js",
    "node --import tsx --import @reg/auto src/main.ts",
    "node --import @reg/auto --import tsx src/main.ts",
    "npx tsx --import @reg/auto src/main.ts",
  ])("under %s", async (line) => {
    const [command, ...args] = line.split(" ");
    expect(JSON.parse((await app.run(command, args)).stdout)).toEqual([KEYS, true]);
  });

  test.each(Object.entries(BUILDS))("in a minified %s build, whose source map is right", async (name, script) => {
    await app.write({ [`${name}.mjs`]: `const out = "out/${name}"; ${script}` });
    await app.run("node", [`${name}.mjs`]);
    const main = `out/${name}/main.js`;
    expect(await json(main)).toEqual([KEYS, true]);
    expect(await json("--import", "@reg/auto", main)).toEqual([KEYS, true]);

    const bundle = await readFile(join(app.dir, main), "utf8");
    expect(bundle).not.toContain("class SurfingPikachu");
    expect(bundle).not.toContain(app.dir);
    const { stderr } = await app.run("node", ["--enable-source-maps", main, "fail"], { reject: false });
    expect(stderr).toContain(THROWN_AT);
  });

  test("in Vitest", async () => {
    await app.write({
      "vitest.config.js": `import reg from "@reg/auto/vite"; export default { plugins: [reg()] };`,
      "keys.test.js": `import { expect, test } from "vitest";
        import "./src/kinds.js"; import { Pokemon } from "./src/pokemon.js";
        test("keys", () => expect(Pokemon.keys()).toEqual(${JSON.stringify(KEYS)}));`,
    });
    const { stdout } = await app.run("npx", ["vitest", "run", "--reporter=json"]);
    expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: 1, success: true });
  });
});

test("Vite's dev server reloads an edited module in place of the old one", async () => {
  await app.write({
    "hot/base.js": `import { Registry } from "@reg/core"; export class Base extends Registry {}`,
    "hot.mjs": `import { writeFileSync } from "node:fs"; import { createServer } from "vite"; import reg from "@reg/auto/vite";
      const server = await createServer({ configFile: false, plugins: [reg()], logLevel: "error",
        server: { middlewareMode: true, ws: false, watch: null }, optimizeDeps: { noDiscovery: true } });
      const { Base } = await server.ssrLoadModule("/hot/base.js"), seen = [];
      for (const [version, other] of ["Hen", "Emu"].entries()) {
        writeFileSync("hot/birds.ts", \`import { Base } from "./base.js";
          class Owl extends Base { static version = \${version} } class \${other} extends Base {}\`);
        server.moduleGraph.onFileChange(process.cwd() + "/hot/birds.ts");
        await server.ssrLoadModule("/hot/birds.ts");
        seen.push([Base.get("owl").version, ...Base.keys()]);
      }
      console.log(JSON.stringify(seen));
      await server.close();`,
  });
  expect(await json("hot.mjs")).toEqual([
    [0, "owl", "hen"],
    [1, "owl", "emu"],
  ]);
});

test("a build passes on a file that cannot be parsed, with a warning", async () => {
  await app.write({
    "odd.js": "class A extends Object {} console.log(%%);",
    "odd.mjs": `import reg from "@reg/auto/rollup"; import { rollup } from "rollup";
      const warnings = [], dialect = { name: "dialect", transform: (code) => code.replace("%%", "42") };
      const bundle = await rollup({ input: "odd.js", plugins: [reg(), dialect], onwarn: (w) => warnings.push(w.message) });
      console.log(JSON.stringify([warnings, (await bundle.generate({})).output[0].code]));`,
  });
  expect(await json("odd.mjs")).toEqual([
    [expect.stringMatching(/could not parse .*odd\.js: Unexpected token/)],
    expect.stringContaining("console.log(42)"),
  ]);
});

test("published plugins register in an app that has no @reg/auto", async () => {
  const manifest = (name) => JSON.stringify({ name, version: "1.0.0", type: "module", main: "dist/index.js" });
  const tarballs = [];
  // Both have a src/index.ts, and neither may be taken for a reload of the other.
  for (const name of ["Eevee", "Snorlax"]) {
    const dir = `plugins/${name.toLowerCase()}`;
    await app.write({
      [`${dir}/package.json`]: manifest(name.toLowerCase()),
      [`${dir}/src/index.ts`]: `import { Pokemon } from "host"; class ${name} extends Pokemon {}`,
      [`${dir}/build.js`]: `import reg from "@reg/auto/esbuild"; import { build } from "esbuild";
        await build({ entryPoints: ["src/index.ts"], outdir: "dist", minify: true, format: "esm", plugins: [reg()] });`,
    });
    await app.run("node", ["build.js"], { cwd: join(app.dir, dir) });
    tarballs.push(join(app.dir, (await app.run("npm", ["pack", "--silent", `./${dir}`])).stdout));
  }
  const user = await createApp("npm", ["@reg/core"], tarballs);
  await user.write({
    "node_modules/host/package.json": manifest("host"),
    "node_modules/host/dist/index.js": `import { Registry } from "@reg/core"; export class Pokemon extends Registry {}`,
    "main.js": `import "eevee"; import "snorlax"; import { Pokemon } from "host"; console.log(Pokemon.keys().join());`,
  });
  expect((await user.run("node", ["main.js"])).stdout).toBe("eevee,snorlax");
});

test("each plugin has the type that its bundler takes", async () => {
  const bundlers = { esbuild: "Plugin", rollup: "Plugin", vite: "Plugin", webpack: "WebpackPluginInstance" };
  const lines = Object.entries(bundlers).map(
    ([name, type]) => `import ${name} from "@reg/auto/${name}"; ${name}() satisfies import("${name}").${type};`,
  );
  await app.write({ "types.ts": `import "@reg/auto";\n${lines.join("\n")}\n// @ts-expect-error\nvite({ a: 1 });` });
  const flags = ["--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "types.ts"];
  expect((await app.run("npx", ["tsc", ...flags], { reject: false })).stdout).toBe("");
});
