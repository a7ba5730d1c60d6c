import { existsSync, readdirSync } from "node:fs";
import { cp, readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { projects, root } from "reg-tooling";
import { beforeAll, describe, expect, test } from "vitest";
import { type App, createApp, tarball } from "./harness/app.js";

const examples = projects().filter(({ path }) => path.startsWith("examples/"));
const list = (dir) => (existsSync(dir) ? readdirSync(dir, { recursive: true }) : []);

/** The example as a user would have it after copying its folder, so that what it writes stays out of the checkout. */
async function install({ dir, manifest }) {
  const { dependencies, devDependencies, ...rest } = manifest;
  const app = await createApp("npm", []);
  await cp(dir, app.dir, { recursive: true, filter: (from) => basename(from) !== "node_modules" });
  await app.write({
    "package.json": JSON.stringify(rest),
    "tsconfig.json": await readFile(join(root, "tsconfig.base.json"), "utf8"),
  });
  const needs = Object.entries({ ...dependencies, ...devDependencies });
  await app.add(...needs.map(([name, range]) => (range.startsWith("workspace:") ? tarball(name) : `${name}@${range}`)));
  return app;
}

describe.each(examples.map((example) => [example.path, example]))("%s", (_, example) => {
  const scripts = Object.keys(example.manifest.scripts ?? {});

  test("has an expected output for each script, or tests of its own", () => {
    expect(list(join(example.dir, "expected")).sort()).toEqual(scripts.map((name) => `${name}.txt`).sort());
    const tests = list(join(example.dir, "src")).filter((file) => file.endsWith(".test.ts"));
    expect([...scripts, ...tests]).not.toEqual([]);
  });

  if (scripts.length === 0) return;
  let app: App;
  beforeAll(async () => {
    app = await install(example);
  });

  test.each(scripts)("npm run %s prints what is expected", async (name) => {
    const expected = await readFile(join(example.dir, "expected", `${name}.txt`), "utf8");
    const { stdout } = await app.run("npm", ["run", "--silent", name], {
      stripFinalNewline: false,
      env: { FORCE_COLOR: "0" },
    });
    expect(stdout.split(/\r?\n/)).toEqual(expected.split(/\r?\n/));
  });
});
