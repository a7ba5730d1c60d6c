import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { publicPackages, root } from "reg-tooling";
import { describe, expect, test } from "vitest";
import { tarball } from "./harness/app.js";

const tool = execa({ preferLocal: true, localDir: import.meta.dirname, reject: false, all: true });

describe.each(publicPackages().map(({ manifest }) => manifest.name))("%s", (name) => {
  test("passes publint", async () => {
    const { exitCode, all } = await tool("publint", ["run", "--strict", tarball(name)]);
    expect(exitCode, all).toBe(0);
  });

  test("passes attw", async () => {
    const { exitCode, all } = await tool("attw", ["--profile", "esm-only", "--no-definitely-typed", tarball(name)]);
    expect(exitCode, all).toBe(0);
    // attw also exits with 0 when it finds nothing to check.
    expect(all).not.toContain("does not contain types");
  });

  test("carries the licence, and no tests or build state", async () => {
    const licence = await execa("tar", ["-xOzf", tarball(name), "package/LICENSE"], { stripFinalNewline: false });
    expect(licence.stdout).toBe(readFileSync(join(root, "LICENSE"), "utf8"));
    const { stdout: files } = await execa("tar", ["-tzf", tarball(name)], { lines: true });
    expect(files.filter((file) => /\.test(-d)?\.|\/fixtures\/|tsbuildinfo/.test(file))).toEqual([]);
  });
});
