import { join } from "node:path";
import { execa } from "execa";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { app, folder, installReg, link, plugin, run, write } from "../fixtures/folders.js";
import { type DiscoverOptions, discoverPlugins, Namespace } from "../index.js";

async function discover(from: string, options: DiscoverOptions = {}) {
  const namespace = new Namespace();
  const found = await discoverPlugins({ from, namespace, ...options });
  return { ...found, namespace, models: namespace.get("models"), names: found.plugins.map(({ name }) => name) };
}

describe("layouts", () => {
  const MODELS = { bert: "./lib/bert.js:Bert", dep: "helper:helper" };
  const FILES = { "lib/bert.js": "globalThis.imported = true; export const Bert = 'bert'" };
  const helper = (at: string) => ({ [`${at}/helper/index.js`]: "exports.helper = 'helper'" });
  const CHECK = `const { problems } = await discoverPlugins();
    return [problems, globalThis.imported ?? false, await models.load("bert"), await models.load("@x/p/dep")];`;
  const LOADED = [[], false, "bert", "helper"];

  test("a plugin packed and installed by npm", async () => {
    const root = folder({ ...app([]), ...plugin("@x/p", MODELS, FILES, "source") });
    const npm = (...args: string[]) =>
      execa("npm", [...args, "--offline", "--no-audit", "--cache", join(root, "cache")], { cwd: root });
    await npm("pack", "./source");
    await npm("install", "./x-p-1.2.3.tgz");
    write(root, helper("node_modules"));
    expect(await run(installReg(root), CHECK)).toEqual(LOADED);
  });

  test("pnpm's, where only the plugin sees its dependencies", async () => {
    const store = "node_modules/.pnpm/@x+p@1.2.3/node_modules";
    const root = folder({ ...app(["@x/p"]), ...plugin("@x/p", MODELS, FILES, `${store}/@x/p`), ...helper(store) });
    link(root, "node_modules/@x/p", join(root, store, "@x/p"));
    expect(await run(installReg(root), CHECK)).toEqual(LOADED);
  });

  test("a workspace link hoisted above the app", async () => {
    const root = folder({
      "apps/a/package.json": { devDependencies: { "@x/p": "*" } },
      ...plugin("@x/p", MODELS, FILES, "packages/p"),
      ...helper("packages/p/node_modules"),
    });
    link(root, "node_modules/@x/p", join(root, "packages/p"));
    expect(await run(join(installReg(root), "apps/a"), CHECK)).toEqual(LOADED);
  });

  test("a linked plugin without exports that names itself", async () => {
    const root = folder({
      ...app(["p"]),
      "elsewhere/package.json": { name: "p", reg: { entries: { models: { a: "p/a.mjs" } } } },
      "elsewhere/a.mjs": "export default 1",
    });
    const host = folder(app(["p"]));
    link(host, "node_modules/p", join(root, "elsewhere"));
    expect(await run(installReg(host), `await discoverPlugins(); return models.load("a")`)).toBe(1);
  });

  test("only direct dependencies count, from anywhere in the app", async () => {
    const from = folder({
      ...app(["a", "plain"], { optionalDependencies: { absent: "*" } }),
      "dist/package.json": { type: "module" },
      "node_modules/plain/package.json": { name: "plain" },
      ...plugin("a", { a: "./a.js" }),
      ...plugin("hoisted", { b: "./b.js" }),
    });
    expect(await discover(join(from, "dist/main.js"))).toMatchObject({ names: ["a"], problems: [] });
  });
});

test("says who provides each key, and a second call changes nothing", async () => {
  const from = folder({
    ...app(["b", "a"], { reg: { entries: { models: { own: "./own.js" } } } }),
    ...plugin("a", { own: "./a.js", both: "./a.js", solo: "./a.js:Solo" }),
    ...plugin("b", { both: "./b.js" }),
  });
  const { plugins, problems, namespace, models } = await discover(from);
  expect(plugins.flatMap(({ entries }) => entries.map(({ longKey, status }) => `${longKey} ${status}`))).toEqual([
    "host/own active",
    "a/own shadowed",
    "a/both ambiguous",
    "a/solo active",
    "b/both ambiguous",
  ]);
  expect(plugins[1]).toMatchObject({
    name: "a",
    version: "1.2.3",
    app: false,
    directory: join(from, "node_modules/a"),
  });
  expect(models.describe("solo")).toMatchObject({ package: "a", source: "./a.js:Solo", longKeys: ["a/solo"] });
  expect(models.keys()).toEqual(["own", "both", "solo"]);
  await expect(models.load("both")).rejects.toThrow('claimed by "a" and "b". Ask for "a/both" or "b/both"');

  const before = String(models);
  expect(await discoverPlugins({ from, namespace })).toEqual({ plugins, problems });
  expect(String(models)).toBe(before);
  models.delete("a/both");
  expect(models.describe("both")).toMatchObject({ package: "b", ambiguous: false });
});

test("include and exclude choose among the dependencies", async () => {
  const names = ["@s/a", "@s/b", "c.d", "cxd"];
  const from = folder(Object.assign(app(names), ...names.map((name) => plugin(name, { k: "./k.js" }))));
  expect((await discover(from, { include: ["@s/*", "c.d"], exclude: "@s/b" })).names).toEqual(["@s/a", "c.d"]);
  expect((await discover(from, { exclude: [/^@s/g] })).names).toEqual(["c.d", "cxd"]);
  expect((await discover(from, { include: ["@s/aa"] })).problems[0].message).toContain('Did you mean "@s/a"?');
});

describe("manifests", () => {
  const text = JSON.stringify({ name: "p", author: "é", reg: { entries: { models: { k: "./k.js" } } } }, null, 2);
  const withManifest = (manifest: string | object) =>
    discover(folder({ ...app(["p", "z"]), "node_modules/p/package.json": manifest, ...plugin("z", { z: "./z.js" }) }));

  test.each([
    ["a byte-order mark", `\ufeff${text}`],
    ["CRLF", text.replaceAll("\n", "\r\n")],
    ["Latin-1 in a field that does not matter", Buffer.from(text, "latin1")],
  ])("with %s read as clean ones", async (_, manifest) => {
    const { models, problems } = await withManifest(manifest);
    expect([models.keys(), problems]).toEqual([["k", "z"], []]);
  });

  test.each([
    ["UTF-16", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["is empty", ""],
    ["a comment at line 2, column 3", text.replace('"name"', '// note\n"name"')],
    ["trailing comma", text.replace('"./k.js"', '"./k.js",')],
    ["a comment at line 1, column 1", `// note\n${text}`],
    ["trailing comma before the bracket at line 1", '{ "files": ["dist", ] }'],
    ["merge conflict", text.replace('  "name"', '<<<<<<< HEAD\n"name"')],
    ["not valid JSON", text.slice(0, 30)],
    ["must hold a JSON object", "null"],
    ["not UTF-8", Buffer.from(text.replace('"k"', '"é"'), "latin1")],
    // In Shift JIS, the second byte of this character is a backslash.
    ["not UTF-8", Buffer.from(text.replace("é", "\x95\x5c"), "latin1")],
    ['Did you mean "entries"?', { reg: { entires: {} } }],
    ['"reg.entries.models" must be an object', { reg: { entries: { models: ["./k.js"] } } }],
    ["must be a string", { reg: { entries: { models: { k: 1 } } } }],
  ])("a problem (%s) names the file and stops no other plugin", async (says, manifest) => {
    const { names, problems } = await withManifest(manifest);
    expect(names).toEqual(["z"]);
    expect(problems).toMatchObject([{ package: "p", code: "INVALID_MANIFEST" }]);
    expect(problems[0].message).toContain(says);
    expect(problems[0].message).toContain(join("node_modules", "p", "package.json"));
  });

  test("a path cannot leave its package, and costs only its own entry", async () => {
    const outside = ["../z/z.js", "./a/../../z.js", "./%2E%2e/z.js", ".\\..\\z.js", "z/../p2/a.js", "/z.js"];
    outside.push("file:///z.js", "C:\\z.js", "data:text/javascript,1", "./a/.\t./../z.js");
    const entries = { ...Object.fromEntries(outside.entries()), inside: "./a/../k.js", ["__proto__"]: "#k" };
    const { models, problems } = await withManifest({ reg: { entries: { models: entries } } });
    expect(models.keys()).toEqual(["inside", "__proto__", "z"]);
    expect(problems).toHaveLength(outside.length);
  });

  test("whatever a reg field holds, discovery goes on", async () => {
    const from = folder({ ...app(["p", "z"]), ...plugin("z", { z: "./z.js" }) });
    const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.dictionary(fc.string(), fc.string()));
    await fc.assert(
      fc.asyncProperty(value, fc.nat(2), async (junk, depth) => {
        const reg = [junk, { entries: junk }, { entries: { models: junk } }][depth];
        write(from, { "node_modules/p/package.json": { reg } });
        const { models, problems } = await discover(from);
        expect(models.has("z/z")).toBe(true);
        for (const problem of problems) expect(problem).toMatchObject({ package: "p", code: "INVALID_MANIFEST" });
      }),
      { seed: 4, numRuns: 200 },
    );
  });

  test("a dependency that is not installed, and a broken app, are problems", async () => {
    expect((await discover(folder(app(["gone"])))).problems).toMatchObject([{ code: "PACKAGE_NOT_INSTALLED" }]);
    expect((await discover(folder({ "package.json": "{" }))).problems).toMatchObject([{ code: "INVALID_MANIFEST" }]);
  });
});

test("a namespace keeps its last include and exclude for calls that give neither", async () => {
  const from = folder({ ...app(["a", "b"]), ...plugin("a", { a: "./a.js" }), ...plugin("b", { b: "./b.js" }) });
  const { namespace, models } = await discover(from, { exclude: "b" });
  await discoverPlugins({ from, namespace });
  expect(models.keys()).toEqual(["a"]);
  expect((await discover(from)).names).toEqual(["a", "b"]);
  await discoverPlugins({ from, namespace, include: "*" });
  expect(models.keys()).toEqual(["a", "b"]);
});
