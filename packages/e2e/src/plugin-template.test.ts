import { cp, readdir, readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { root } from "reg-tooling";
import { beforeAll, expect, test } from "vitest";
import { createApp, install, tarball } from "./harness/app.js";
import { asUser, type Run, scratchDir } from "./harness/scratch.js";

const REG = ["@reg/core", "@reg/lazy", "@reg/pretrained"];

// The tests follow one author through the steps of docs/plugins.md, in order.
let dir: string;
let run: Run;
const read = (file) => readFile(join(dir, file), "utf8");

beforeAll(async () => {
  dir = await scratchDir();
  run = asUser(dir);
  const filter = (from) => !["node_modules", "dist"].includes(basename(from));
  await cp(join(root, "examples/templates/plugin"), dir, { recursive: true, filter });
  await install(run, "npm", ["install", "--prefer-offline", "--save-dev", ...REG.map(tarball)]);
  await run("git", ["init", "--initial-branch=main"]);
  await run("git", ["add", "."]);
  const identity = ["user.name=test", "user.email=test@example.com", "commit.gpgsign=false"];
  await run("git", [...identity.flatMap((setting) => ["-c", setting]), "commit", "-m", "Start from the template"]);
});

test("it builds and passes its tests, and git ignores what that writes", async () => {
  expect((await run("npm", ["test"])).stdout).toMatch(/pass 2\b/);
  expect((await run("git", ["status", "--porcelain"])).stdout).toBe("");
});

test("its tests catch an entry that names no export", async () => {
  const manifest = await read("package.json");
  await writeFile(join(dir, "package.json"), manifest.replace(":LinearModel", ":LinearModle"));
  const { failed, stdout } = await run("node", ["--test"], { reject: false });
  await writeFile(join(dir, "package.json"), manifest);
  expect(failed).toBe(true);
  expect(stdout).toContain('no export "LinearModle"');
});

test("a changeset becomes version 0.1.0 and a changelog", async () => {
  const changeset = '---\n"reg-plugin-linear": minor\n---\n\nAdd the `linear` model.\n';
  await writeFile(join(dir, ".changeset/first-release.md"), changeset);
  await run("npm", ["run", "bump"], { env: { npm_config_prefer_offline: "true" } });
  expect(JSON.parse(await read("package.json")).version).toBe("0.1.0");
  expect(JSON.parse(await read("package-lock.json")).version).toBe("0.1.0");
  expect(await read("CHANGELOG.md")).toMatch(/## 0\.1\.0[\s\S]*Add the `linear` model/);
  expect(await readdir(join(dir, ".changeset"))).toEqual(["config.json"]);
});

test("it packs its build, with no source or tests", async () => {
  await run("git", ["clean", "-Xdf", "dist"]);
  const [{ filename, files }] = JSON.parse((await run("npm", ["pack", "--json", "--silent"])).stdout);
  expect(filename).toBe("reg-plugin-linear-0.1.0.tgz");
  const paths = files.map(({ path }) => path).sort();
  expect(paths).toEqual(["CHANGELOG.md", "README.md", "dist/linear.d.ts", "dist/linear.js", "package.json"]);
});

test.each(["npm", "pnpm"])("an app that installs it with %s loads a folder without naming it", async (manager) => {
  const app = await createApp(manager, REG, ["zod@4", join(dir, "reg-plugin-linear-0.1.0.tgz")]);
  await app.write({
    "save.js": `
      import { LinearModel } from "reg-plugin-linear";
      const model = new LinearModel({ num_features: 2, bias: 0.5 });
      model.weights = [4, -1];
      await model.savePretrained("model");`,
    "load.js": `
      import { AutoModel } from "@reg/pretrained";
      console.log((await AutoModel.fromPretrained("model")).predict([3, 2]));`,
  });
  await app.run("node", ["save.js"]);
  expect((await app.run("node", ["load.js"])).stdout).toBe("10.5");
});
