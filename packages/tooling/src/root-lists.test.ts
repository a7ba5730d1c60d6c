import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { root } from "./bootstrap/run.js";
import { buildReferences, gitInstallFields } from "./root-lists.js";
import { projects, publicPackages, readJson } from "./workspace.js";

describe("the root is in step with the packages (npm run sync mends it)", () => {
  test("package.json", () => {
    const { workspaces, bin, files, dependencies, optionalDependencies } = readJson(join(root, "package.json"));
    expect({ workspaces, bin, files, dependencies, optionalDependencies }).toEqual(gitInstallFields(publicPackages()));
  });

  test("tsconfig.json", () => {
    expect(readJson(join(root, "tsconfig.json")).references).toEqual(buildReferences(projects()));
  });
});

const project = (name, fields) => ({ path: `packages/${name}`, manifest: { name: `@reg/${name}`, ...fields } });

test("an install from git gets the packages and what they need at run time", () => {
  const fields = gitInstallFields([
    project("a", { files: ["dist", "!dist/.tsbuildinfo"], dependencies: { x: "^1" }, devDependencies: { dev: "1" } }),
    project("b", {
      bin: { b: "./bin.js" },
      files: ["dist", "bin.js"],
      optionalDependencies: { native: "3" },
      peerDependencies: { "@reg/a": "*", zod: "^4", vite: "*" },
      peerDependenciesMeta: { vite: { optional: true } },
    }),
  ]);
  expect(fields).toEqual({
    workspaces: ["packages/a", "packages/b"],
    bin: { b: "packages/b/bin.js" },
    files: ["packages/*/package.json", "packages/*/dist/**", "packages/*/bin.js", "!packages/*/dist/.tsbuildinfo"],
    dependencies: { "@reg/a": "file:packages/a", "@reg/b": "file:packages/b", x: "^1", zod: "^4" },
    optionalDependencies: { native: "3" },
  });
});

test("two ranges for one dependency are refused", () => {
  const packages = [project("a", { dependencies: { x: "^1" } }), project("b", { dependencies: { x: "^2" } })];
  expect(() => gitInstallFields(packages)).toThrow("@reg/a needs x@^1 and @reg/b needs x@^2");
});
