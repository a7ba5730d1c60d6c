import { cp, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { projects, publicPackages, root } from "reg-tooling";
import { expect, test } from "vitest";
import { createApp, install, tarball } from "./harness/app.js";
import { freshClone } from "./harness/fresh-clone.js";

const census = projects().find(({ manifest }) => manifest.name === "code-census");
const needs = Object.entries(census.manifest.dependencies);
const ours = needs.filter(([, range]) => range.startsWith("workspace:")).map(([name]) => name);
const theirs = [
  ...needs.filter(([name]) => !ours.includes(name)).map(([name, range]) => `${name}@${range}`),
  "@types/node@20",
];

const PYTHON = `import os

class Lister(object):
    def __init__(self, path):
        self.path = path

    def names(self):
        return [name for name in os.listdir(self.path) if name is not None]

if __name__ == "__main__":
    print(Lister(".").names())
`;

/** Compiles the example's source as the app's own, against the installed types, and runs it with both models. */
async function expectMainJobToRun(app) {
  for (const folder of ["src", "models"])
    await cp(join(census.dir, folder), join(app.dir, folder), { recursive: true });
  await app.write({ "tsconfig.json": await readFile(join(root, "tsconfig.base.json"), "utf8") });
  await app.run("node", [join(root, "node_modules/typescript/bin/tsc")]);
  await app.write({
    "code/a.py": PYTHON,
    "code/b.go": 'package main\n\nimport "fmt"\n\nfunc main() {\n\tname := "x"\n\tfmt.Println(name)\n}\n',
    "code/c.bin": "\0\x01\x02",
  });

  await app.run("node", ["dist/bin.js", "code", "--train", "trained"]);
  for (const model of [[], ["--model", "trained"]]) {
    const { stdout } = await app.run("node", ["dist/bin.js", "code", "--format", "json", ...model]);
    expect(JSON.parse(stdout)).toMatchObject({
      files: [
        { path: "a.py", language: "Python" },
        { path: "b.go", language: "Go" },
      ],
      skipped: [{ path: "c.bin", reason: "binary" }],
    });
  }
}

test.each(["npm", "pnpm"])("the main job runs from the tarballs under %s", async (manager) => {
  await expectMainJobToRun(await createApp(manager, ours, theirs));
});

test("an install from git gives every package, and the main job runs on them", async () => {
  const app = await createApp("npm", []);
  await app.add(`git+${pathToFileURL(await freshClone())}`);
  const libraries = publicPackages().flatMap(({ manifest }) => (manifest.bin ? [] : [manifest.name]));
  await app.run("node", ["-e", "for (const name of process.argv.slice(1)) require(name)", ...libraries]);
  await app.write({
    "reg.config.ts": `import { workflow } from "@reg/flow";
      export default { workflows: [class { @workflow static async hello() { return "hello"; } }] };`,
  });
  expect((await app.run("npx", ["--no", "reg", "workflow", "run", "hello"])).stdout).toBe("hello");

  await app.add(tarball("reg-plugin-guesslang"), ...theirs);
  await expectMainJobToRun(app);

  // A colleague who clones the app gets the same from its lockfile.
  await rm(join(app.dir, "node_modules"), { recursive: true });
  await install(app.run, "npm", ["ci", "--prefer-offline"]);
  expect((await app.run("node", ["dist/bin.js", "code"])).stdout).toMatch(/^Python +1 /m);
});
