import { rmSync } from "node:fs";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { createApp } from "../fixtures/app.js";

const model = (type) => `import { Pretrained } from "@reg/pretrained";
  import { z } from "zod";
  export class Model extends Pretrained(z.object({ size: z.number().default(8) }), { type: "${type}" }) {}`;

function appWithPlugin(more = {}) {
  const entries = {
    models: { tiny: "./dist/tiny.js:Model" },
    tools: { shown: "./dist/shown.js", hidden: "./dist/hidden.js:a.b" },
  };
  const manifest = {
    name: "plug",
    version: "1.2.0",
    type: "module",
    exports: { "./shown": "./dist/shown.js" },
    reg: { entries },
  };
  const own = { entries: { tools: { hidden: "./own.ts" } } };
  return createApp({
    "package.json": JSON.stringify({ name: "app", type: "module", dependencies: { plug: "1" }, reg: own }),
    "own.ts": 'export default "own" as string;',
    "node_modules/plug/package.json": JSON.stringify(manifest),
    "node_modules/plug/dist/tiny.js": model("tiny"),
    "node_modules/plug/dist/shown.js": 'console.error("imported"); export default "shown";',
    "node_modules/plug/dist/hidden.js": 'export const a = { b: "hidden" };',
    ...more,
  });
}

test("plugins lists entries without importing them, and --check imports each", async () => {
  const { reg, json, write } = appWithPlugin();
  const listed = await reg("plugins");
  expect(listed.stdout).toMatch(/^plug@1\.2\.0 +tools +hidden +shadowed +\.\/dist\/hidden\.js:a\.b$/m);
  expect(listed.stderr).toBe("");
  expect(await reg("plugins --check")).toMatchObject({ exitCode: 0, stderr: "imported" });

  write({ "node_modules/plug/dist/hidden.js": 'throw new Error("Needs a GPU");' });
  expect(await reg("plugins --check")).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("Needs a GPU") });
  const { plugins, problems } = await json("plugins --check");
  expect(plugins[1].entries.map(({ loads }) => loads)).toEqual([true, true, false]);
  expect(problems).toMatchObject([{ package: "plug" }]);
});

test("--emit writes a module that gives a bundle the same entries", async () => {
  const main = `import "./gen/plugins.js";
    import { NAMESPACE } from "@reg/lazy";
    for (const key of ["shown", "hidden", "plug/hidden"]) console.log(await NAMESPACE.get("tools").load(key));`;
  const { reg, read, dir, shell } = appWithPlugin({ "main.js": main });
  for (const _ of ["new", "again"]) expect((await reg("plugins --emit gen/plugins.js")).exitCode).toBe(0);
  expect(read("gen/plugins.js")).toContain('import("plug/shown")');
  expect(await reg("plugins --emit main.js")).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("left alone"),
  });

  expect(await reg("plugins --emit main.js/plugins.js")).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("main.js/plugins.js cannot be written"),
  });

  await build({
    absWorkingDir: dir,
    entryPoints: ["main.js"],
    bundle: true,
    format: "esm",
    platform: "node",
    outdir: "out",
  });
  rmSync(`${dir}/node_modules`, { recursive: true });
  expect((await shell(`"${process.execPath}" out/main.js`)).stdout).toBe("shown\nown\nhidden");
});

test("model shows the type, its provider and the validated config", async () => {
  const { reg, json } = appWithPlugin({
    "tiny/config.json": '{ "model_type": "tiny", "limit": Infinity }',
    "local/config.json": '{ "model_type": "local", "size": 2 }',
    "bad/config.json": '{ "model_type": "tiny", "size": "big" }',
    "other/config.json": '{ "model_type": "tinny" }',
    "reg.config.ts": `${model("local")}\nimport { AutoModel } from "@reg/pretrained";\nAutoModel.register("local")(Model);`,
  });
  expect(await json("model tiny")).toMatchObject({
    type: "tiny",
    provider: "plug",
    config: { size: 8, limit: "Infinity" },
  });
  expect((await reg("model local")).stdout).toMatch(
    /^Type +local\nClass +Model\nProvider +the app's own code\n[\s\S]*"size": 2/,
  );
  for (const [dir, message] of [
    ["bad", "size"],
    ["other", 'Did you mean "tiny"'],
    ["none", "none"],
  ]) {
    expect(await reg(`model ${dir}`)).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(message) });
  }
});
