import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { build } from "esbuild";
import { execa } from "execa";
import { expect, test } from "vitest";
import { app, folder, installReg, plugin, run } from "./fixtures/folders.js";

test("lazy() loaders and provided entries run in a browser bundle", async () => {
  const root = installReg(
    folder({
      ...plugin(
        "p",
        {},
        {
          "index.js": `import { NAMESPACE } from "@reg/lazy";
          export const bert = NAMESPACE.get("models").register("bert")({ from: "plugin" });`,
        },
      ),
      "entry.js": `import { discoverPlugins, lazy, NAMESPACE } from "@reg/lazy";
        const models = NAMESPACE.get("models").update({ bert: { from: "host" }, text: "./a.js" });
        models.provide("bert", lazy(() => import("p"), "bert"), { package: "p" });
        const code = (error) => error.code;
        done(Promise.all([models.load("p/bert"), models.load("bert"), models.load("text").catch(code), discoverPlugins().catch(code)]));`,
    }),
  );
  const { outputFiles, warnings } = await build({
    entryPoints: [join(root, "entry.js")],
    bundle: true,
    minify: true,
    platform: "browser",
    write: false,
  });
  expect(warnings).toEqual([]);
  const result = await new Promise((done) => runInNewContext(outputFiles[0].text, { done, URL }));
  expect(result).toEqual([{ from: "plugin" }, { from: "host" }, "NEEDS_NODE", "NEEDS_NODE"]);
});

test("a bundled second copy shares the namespace, its loaders and its errors", async () => {
  const root = installReg(folder({ ...app([]), "copy.js": 'export * from "@reg/lazy"', "a.js": "export default 1" }));
  const outfile = join(root, "bundle.js");
  await build({ entryPoints: [join(root, "copy.js")], bundle: true, platform: "node", format: "esm", outfile });
  const body = `const copy = await import("./bundle.js");
    copy.NAMESPACE.get("models").update({ a: new copy.ImportString("./a.js"), b: copy.lazy(() => import("absent")) });
    const error = await models.load("b").catch((error) => error);
    return [copy.LazyRegistry === LazyRegistry, await models.load("a"), error instanceof copy.ImportError];`;
  expect(await run(root, body)).toEqual([false, 1, true]);
});

test("require() loads it, and the resolver waits for the first import string", async () => {
  const root = installReg(
    folder({
      "hooks.mjs": `import { writeSync } from "node:fs";
        export function load(url, context, next) {
          if (url.endsWith("import-meta-resolve/index.js")) writeSync(1, "resolver\\n");
          return next(url, context);
        }`,
      "main.cjs": `const { writeSync } = require("node:fs");
        require("node:module").register("./hooks.mjs", require("node:url").pathToFileURL(__filename));
        import("@reg/lazy").then(async ({ lazy }) => {
          const registry = require("@reg/lazy").LazyRegistry.of({ a: "./a.cjs", b: lazy(() => import("./a.cjs")) });
          writeSync(1, await registry.load("b"));
          writeSync(1, await registry.load("a"));
        });`,
      "a.cjs": 'module.exports = "loaded\\n"',
    }),
  );
  expect((await execa(process.execPath, ["main.cjs"], { cwd: root })).stdout).toBe("loaded\nresolver\nloaded");
});
