import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { root } from "./bootstrap/run.js";
import { relativeImports, sourceFiles } from "./imports.js";
import { layerFaults } from "./layers.js";
import { projects } from "./workspace.js";

const FLOW_LAYERS = [
  ["index.ts", "backend.ts", "internal.ts", "testing.ts"],
  ["testing"],
  ["operate"],
  ["engine"],
  ["worker"],
  ["run"],
  ["journal"],
  ["workflow"],
  ["task"],
  ["steps"],
  ["backends"],
  ["values"],
  ["time"],
  ["errors.ts"],
];

const WAYS_TO_IMPORT = {
  value: (from) => `import { value } from "${from}";`,
  bare: (from) => `import "${from}";`,
  type: (from) => `import type { Type } from "${from}";`,
  "inline-type": (from) => `import { type Type } from "${from}";`,
  "re-export": (from) => `export { value } from "${from}";`,
  "type-re-export": (from) => `export type { Type } from "${from}";`,
  star: (from) => `export * from "${from}";`,
  dynamic: (from) => `export const load = () => import("${from}");`,
};
const ways = Object.entries(WAYS_TO_IMPORT);

function folderWith(files) {
  const dir = mkdtempSync(join(tmpdir(), "reg-imports-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, file)), { recursive: true });
    writeFileSync(join(dir, file), text);
  }
  return dir;
}

describe("cycles", () => {
  test("the lint refuses one, however it is written", () => {
    const { linter } = JSON.parse(readFileSync(join(root, "biome.json"), "utf8"));
    const pairs = ways.flatMap(([way, write]) => [
      [`${way}/a.ts`, write("./b.js")],
      [`${way}/b.ts`, 'import "./a.js"; export type Type = 1; export const value = 1;'],
    ]);
    const cwd = folderWith({ "biome.json": JSON.stringify({ linter }), ...Object.fromEntries(pairs) });
    const biome = join(root, "node_modules/@biomejs/biome/bin/biome");
    const args = [biome, "lint", "--reporter=github", "--max-diagnostics=none"];
    const { stdout } = spawnSync(process.execPath, args, { cwd, encoding: "utf8" });
    const refused = [...stdout.matchAll(/^::error .*noImportCycles.*?([\w-]+)[\\/]a\.ts/gm)].map(([, way]) => way);
    expect(refused.sort()).toEqual(Object.keys(WAYS_TO_IMPORT).sort());
  });

  test("none can hide in an import() type, which the lint does not follow (write `import type` instead)", () => {
    const dirs = projects().map(({ dir }) => join(dir, "src"));
    const hidden = dirs.filter(existsSync).flatMap((dir) =>
      sourceFiles(dir).flatMap((file) => {
        const imports = relativeImports(dir, file);
        const seen = new Set(imports.filter(({ inType }) => !inType).map(({ specifier }) => specifier));
        return imports.filter(({ specifier }) => !seen.has(specifier)).map((each) => [join(dir, file), each.specifier]);
      }),
    );
    expect(hidden).toEqual([]);
  });
});

describe("layers", () => {
  const layers = [["index.ts"], ["high"], ["low"]];

  test("flow's folders import only downward", () => {
    expect(layerFaults(join(root, "packages/flow/src"), FLOW_LAYERS)).toEqual([]);
  });

  test.each([...ways, ["in-type", (from) => `export type T = import("${from}").Type;`]])(
    "a %s import may go down, and not up",
    (_, write) => {
      const dir = folderWith({ "high/a.ts": write("../low/deep/b.js"), "low/deep/b.ts": write("../../high/a.js") });
      expect(layerFaults(dir, layers)).toEqual(["low/deep/b.ts imports high/a.ts, which is not below it"]);
    },
  );

  test("tests and fixtures are exempt, and a new folder has to be given its place", () => {
    const files = ["low/a.test.ts", "low/a.test-d.ts", "fixtures/a.ts", "new/a.ts"];
    const dir = folderWith(Object.fromEntries(files.map((file) => [file, 'import "../index.js";'])));
    expect(layerFaults(dir, layers)).toEqual(["new/a.ts is in no layer"]);
  });
});
