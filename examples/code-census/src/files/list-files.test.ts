import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import fc from "fast-check";
import { expect, test } from "vitest";
import { folder } from "../fixtures/folder.js";
import { listFiles } from "./list-files.js";

const paths = async (dir) => (await listFiles(dir)).files.map(({ path }) => path).sort();

test("lists what git lists, from the root of a repository and from inside it", async () => {
  const folders = ["", "a/", "a/build/", "a/build/b/", "build/", "[x]/"];
  const names = folders.flatMap((parent) => ["x.log", "X.LOG", "y", "..."].map((name) => parent + name));
  const dir = folder(Object.fromEntries(names.map((name) => [name, ""])));
  await execa("git", ["init"], { cwd: dir });
  const patterns = ["*.log", "!x.log", "build/", "!build/", "/build", "/y", "!y", "b/", "build/*", "**/b/y", "\\[x]"];
  const rules = fc.array(fc.constantFrom(...patterns), { maxLength: 3 });
  const ignoreFiles = [".git/info/exclude", ".gitignore", "a/.gitignore", "a/build/.gitignore"];

  await fc.assert(
    fc.asyncProperty(fc.tuple(rules, rules, rules, rules), async (contents) => {
      for (const [index, file] of ignoreFiles.entries()) writeFileSync(join(dir, file), contents[index].join("\n"));
      for (const cwd of [dir, join(dir, "a")]) {
        const git = ["-c", "core.excludesFile=", "-c", "core.ignoreCase=false", "ls-files", "-o", "--exclude-standard"];
        expect(await paths(cwd)).toEqual((await execa("git", git, { cwd, lines: true })).stdout.sort());
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});

test("an ignored folder is listed when it is the one asked for", async () => {
  const dir = folder({ ".git/HEAD": "", ".gitignore": "dist\n*.map", "dist/a.js": "", "dist/a.map": "" });
  expect(await paths(join(dir, "dist"))).toEqual(["a.js"]);
});

test("needs no repository, and reads a .gitignore as Windows saves it", async () => {
  const rules = Buffer.from("\ufeffa\r\nb\r\n", "utf16le");
  expect(await paths(folder({ ".gitignore": rules, a: "", b: "", c: "", "node_modules/d": "" }))).toEqual([
    ".gitignore",
    "c",
  ]);
});

test("a pipe is skipped without being opened", async () => {
  const dir = folder();
  await execa("mkfifo", [join(dir, "pipe")]);
  expect(await listFiles(dir)).toEqual({ files: [], skipped: [{ path: "pipe", reason: "special file" }] });
});

test("a folder past the limit is refused", async () => {
  const dir = folder({ a: "", "b/c": "", d: "" });
  expect((await listFiles(dir, { limit: 3 })).files).toHaveLength(3);
  await expect(listFiles(dir, { limit: 2 })).rejects.toThrow("more than 2 files");
});
