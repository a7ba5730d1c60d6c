import { cp, symlink } from "node:fs/promises";
import { join } from "node:path";
import { root } from "reg-tooling";
import { beforeAll, describe, expect, test } from "vitest";
import { type App, createApp } from "./harness/app.js";
import { asUser, scratchDir } from "./harness/scratch.js";

const OURS = ["@reg/core", "@reg/lazy", "@reg/pretrained"];
const TSC = join(root, "node_modules/typescript/bin/tsc");
const ESBUILD = join(root, "node_modules/.bin/esbuild");

/** Each module says when it is evaluated, so an app's output shows what was imported and when. */
const PLUGIN = {
  "package.json": JSON.stringify({
    name: "reg-plugin-bert",
    version: "1.0.0",
    type: "module",
    files: ["dist"],
    exports: { "./bert": "./dist/bert.js", "./gpt": "./dist/gpt.js" },
    peerDependencies: { "@reg/pretrained": "*", zod: "^4" },
    reg: { entries: { models: { bert: "./dist/bert.js:BertModel", gpt: "./dist/gpt.js:GptModel" } } },
  }),
  "tsconfig.json": JSON.stringify({
    compilerOptions: { target: "es2022", module: "nodenext", strict: true, declaration: true, outDir: "dist" },
    include: ["src"],
  }),
  "src/bert.ts": `import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { AutoModel, Pretrained } from "@reg/pretrained";
import { z } from "zod";
console.log("imported bert");
@AutoModel.register("bert")
export class BertModel extends Pretrained(z.object({ hidden_size: z.int().default(768) })) {
  vocab: string[] = [];
  protected override async saveState(dir: string) { await writeFile(join(dir, "vocab.txt"), this.vocab.join(" ")); }
  protected override async loadState(dir: string) { this.vocab = (await readFile(join(dir, "vocab.txt"), "utf8")).split(" "); }
}`,
  "src/gpt.ts": `import { Pretrained } from "@reg/pretrained";
import { z } from "zod";
console.log("imported gpt");
export class GptModel extends Pretrained(z.object({})) {}`,
};

const LOAD = `console.log("loading");
const model = await AutoModel.fromPretrained(process.argv[2]);
console.log(model.constructor.name, model.config.hidden_size, model.vocab.join("+"));`;
const LOADED = ["loading", "imported bert", "BertModel 64 a+b"];

const APP = {
  "model/config.json": '{ "model_type": "bert", "hidden_size": 64 }',
  "model/vocab.txt": "a b",
  "unknown/config.json": '{ "model_type": "berd" }',
  "src/main.js": `import { AutoModel } from "@reg/pretrained";\n${LOAD}`,
  "src/list.js": `import { discoverPlugins } from "@reg/lazy";
console.log((await discoverPlugins()).plugins.map(({ name }) => name).join());`,
  "src/bundled.js": `import { lazy } from "@reg/lazy";
import { AutoModel } from "@reg/pretrained";
AutoModel.registry.update({
  bert: lazy(() => import("reg-plugin-bert/bert"), "BertModel"),
  gpt: lazy(() => import("reg-plugin-bert/gpt"), "GptModel"),
});
${LOAD}`,
};

let plugin: string;

beforeAll(async () => {
  const author = await createApp("npm", OURS, ["zod@4", "@types/node@20"]);
  await author.write(PLUGIN);
  await author.run("node", [TSC]);
  await author.run("npm", ["pack"]);
  plugin = join(author.dir, "reg-plugin-bert-1.0.0.tgz");
});

describe.each(["npm", "pnpm"])("a packed plugin under %s", (manager) => {
  let app: App;
  const start = async (cwd: string, script: string, model = "model") =>
    (await asUser(cwd)("node", [script, join(app.dir, model)])).stdout.split(/\r?\n/);

  beforeAll(async () => {
    app = await createApp(manager, OURS, ["zod@4", plugin]);
    await app.write(APP);
  });

  test("is imported by the load that needs it, with no line of code", async () => {
    expect(await start(app.dir, "src/main.js")).toEqual(LOADED);
  });

  test("is found from a working directory in no package, and from one in another package", async () => {
    const main = join(app.dir, "src/main.js");
    const nowhere = await scratchDir();
    expect(await start(nowhere, main)).toEqual(LOADED);
    expect(await start(nowhere, join(app.dir, "src/list.js"))).toEqual(["reg-plugin-bert"]);
    expect(await start((await createApp(manager, [])).dir, main)).toEqual(LOADED);
  });

  test.skipIf(process.platform === "win32")("is found when the app starts through a link, as a bin does", async () => {
    const { dir } = await createApp(manager, []);
    await symlink(join(app.dir, "src/main.js"), join(dir, "tool"));
    expect(await start(dir, "tool")).toEqual(LOADED);
  });

  test("is suggested for a misspelt type, and not imported", async () => {
    const failed = await start(await scratchDir(), join(app.dir, "src/main.js"), "unknown").catch((error) => error);
    expect(failed.stdout).toBe("loading");
    expect(failed.stderr).toContain('Did you mean "bert"?');
    expect(failed.stderr).not.toContain("Discovery skipped");
  });

  test.each([[[]], [["--splitting"]]])("loads from an esbuild bundle that has no node_modules %j", async (flags) => {
    const outdir = `out${flags.length}`;
    const format = ["--bundle", "--platform=node", "--format=esm", "--out-extension:.js=.mjs", "--keep-names"];
    await app.run(ESBUILD, ["src/bundled.js", ...format, "--minify", `--outdir=${outdir}`, ...flags]);
    const deployed = await scratchDir();
    await cp(join(app.dir, outdir), deployed, { recursive: true });
    expect(await start(deployed, "bundled.mjs")).toEqual(LOADED);
  });
});

test("a plugin that registers by a bare extends gives way to the host's class", async () => {
  const app = await createApp("npm", [...OURS, "@reg/auto"], ["zod@4"]);
  const declare = (owner: string) => `import { Pretrained } from "@reg/pretrained";
import { Model } from "base";
import { z } from "zod";
export class Bert extends Pretrained(z.object({}), { extends: Model }) { owner = "${owner}"; }`;
  const manifest = (name: string, more = {}) =>
    JSON.stringify({ name, version: "1.0.0", type: "module", exports: "./index.js", ...more });
  await app.write({
    "base/package.json": manifest("base"),
    "base/index.js": `import { Registry } from "@reg/core";
import { AutoRegistry } from "@reg/pretrained";
export class Model extends Registry {}
export const Auto = AutoRegistry({ name: "models", base: Model });`,
    "plug/package.json": manifest("plug", { reg: { entries: { models: { bert: "./index.js:Bert" } } } }),
    // Linked from outside node_modules, so that the loader compiles it as the plugin's own build would.
    "plug/index.js": declare("plugin"),
    "main.js": `${declare("host")}
import { Auto } from "base";
for (const model_type of ["plug/bert", "bert"]) console.log((await Auto.fromConfig({ model_type })).owner);
console.log(Model.get("bert") === Bert);`,
  });
  await app.add("./base", "./plug");
  const { stdout } = await app.run("node", ["--import", "@reg/auto", "main.js"]);
  expect(stdout.split(/\r?\n/)).toEqual(["plugin", "host", "true"]);
});
