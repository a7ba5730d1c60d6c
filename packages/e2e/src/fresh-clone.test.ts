import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { publicPackages } from "reg-tooling";
import { beforeAll, expect, test } from "vitest";
import { tarball } from "./harness/app.js";
import { freshClone } from "./harness/fresh-clone.js";
import { asUser } from "./harness/scratch.js";

// The tests follow one user through one clone, in order.
let clone: string;
beforeAll(async () => {
  clone = await freshClone();
});

test("npm start installs only what it needs, and counts the repository", async () => {
  const { stdout } = await asUser(join(clone, "examples"))("npm", ["start", "--silent", "--", "--format", "json"]);
  const report = JSON.parse(stdout);
  expect(report.dir).toBe(clone);
  expect(report.languages[0].language).toBe("TypeScript");
  expect(report.files.filter(({ path }) => /(^|\/)(node_modules|dist|\.reg)\//.test(path))).toEqual([]);
  expect(readdirSync(join(clone, "node_modules/.pnpm")).filter((name) => name.startsWith("publint"))).toEqual([]);
});

test("npm start takes a path from where it was typed", async () => {
  const { stdout } = await asUser(join(clone, "examples"))("npm", ["start", "--", "reg-plugin-guesslang"]);
  expect(stdout).toContain(`Languages in ${join(clone, "examples/reg-plugin-guesslang")}\n`);
});

test("npm run pack writes one tarball for each public package, with no stale output", async () => {
  const stale = join(clone, "packages/core/dist/deleted-module.js");
  writeFileSync(stale, "");
  await asUser(clone)("npm", ["run", "pack"]);
  const expected = publicPackages().map(({ manifest }) => basename(tarball(manifest.name)));
  expect(readdirSync(join(clone, "dist")).sort()).toEqual(expected.sort());
  expect(existsSync(stale)).toBe(false);
  expect((await asUser(clone)("git", ["status", "--porcelain"])).stdout).toBe("");
});

test("a minor change to one package moves all of them to the next minor version", async () => {
  const [major, minor] = publicPackages()[0].manifest.version.split(".").map(Number);
  writeFileSync(join(clone, ".changeset/test.md"), '---\n"@reg/core": minor\n---\n\nA change.\n');
  await asUser(clone)("npm", ["run", "bump"]);
  const versions = new Set(publicPackages(clone).map(({ manifest }) => manifest.version));
  expect([...versions]).toEqual([`${major}.${minor + 1}.0`]);
  await asUser(clone)("npm", ["run", "setup"]);
});
