import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { projects, publicPackages, root, rootManifest } from "reg-tooling";
import ts from "typescript";
import { expect, test } from "vitest";
import { createApp } from "./harness/app.js";
import { typeCheck } from "./harness/type-check.js";

const pages = [
  "README.md",
  ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`),
  ...projects().map(({ path }) => `${path}/README.md`),
].filter((page) => page.endsWith(".md") && existsSync(join(root, page)));

/** Compiled with the real pages, to show that a wrong use of a package is caught and placed. */
const FAULTY_PAGE = [
  "1. In a list:",
  "   ```ts",
  '   import { NameRegistry } from "@reg/core";',
  '   new NameRegistry<number>().set("a", "b");',
  "   ```",
].join("\n");

/** Each TypeScript block as a file, padded so that its lines have the numbers that they have on the page. */
function blocksOf(page, text) {
  const fenced = /^[ \t]*(`{3,})(\w*).*\n([\s\S]*?)^[ \t]*\1/gm;
  return [...text.replaceAll("\r\n", "\n").matchAll(fenced)]
    .filter(([, , language]) => language === "ts" || language === "typescript")
    .map(({ 3: code, index, input }) => {
      const line = input.slice(0, index).split("\n").length;
      return [`pages/${page}.${line}.ts`, "\n".repeat(line) + code];
    });
}

/** A block may import any package that the repository uses, and gets it at that version. */
function importedPackages(blocks) {
  const manifests = [rootManifest, ...projects().map(({ manifest }) => manifest)];
  const ranges = Object.assign({}, ...manifests.flatMap((each) => [each.dependencies, each.devDependencies]));
  const imported = blocks.flatMap(([, code]) => ts.preProcessFile(code).importedFiles);
  const names = new Set(["@types/node", ...imported.map(({ fileName }) => fileName.match(/^(@[^/]+\/)?[^/]+/)[0])]);
  const ours = projects().map(({ manifest }) => manifest.name);
  return [...names]
    .filter((name) => Object.hasOwn(ranges, name) && !ours.includes(name))
    .map((name) => `${name}@${ranges[name]}`);
}

test("every TypeScript block in the docs compiles on its own against the packed packages", async () => {
  const blocks = pages.flatMap((page) => blocksOf(page, readFileSync(join(root, page), "utf8")));
  expect(blocks).not.toEqual([]);
  const packages = publicPackages().map(({ manifest }) => manifest.name);
  const app = await createApp("npm", packages, importedPackages(blocks));
  await app.write(Object.fromEntries([...blocks, ...blocksOf("faulty.md", FAULTY_PAGE)]));

  const errors = await typeCheck(app, join(root, "node_modules/typescript"), ["pages"], {
    lib: ["ES2023", "ESNext.Decorators", "ESNext.Disposable"],
    moduleDetection: "force",
    skipLibCheck: true,
  });
  const placed = errors.map((error) => error.replace(/^pages\/(.+?)\.\d+\.ts\((\d+),(\d+)\)/, "$1:$2:$3"));
  expect(placed.filter((error) => !error.startsWith("faulty.md"))).toEqual([]);
  expect(placed).toEqual([expect.stringMatching(/^faulty\.md:4:40: error TS2345/)]);
});

test("every link between pages leads to a file and a heading", () => {
  const prose = (file) => readFileSync(file, "utf8").replace(/^[ \t]*```[\s\S]*?^[ \t]*```/gm, "");
  const anchors = (file) =>
    [...prose(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const links = [...pages, "examples/README.md"].flatMap((page) =>
    [...prose(join(root, page)).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => {
      return { page, anchor, target: path ? join(root, page, "..", path) : join(root, page) };
    }),
  );
  expect(links).not.toEqual([]);
  expect(
    links.filter(({ target, anchor }) => !existsSync(target) || (anchor && !anchors(target).includes(anchor))),
  ).toEqual([]);
});
