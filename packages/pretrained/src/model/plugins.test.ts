import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { scratch } from "../fixtures/scratch.js";

const IMPORTS = 'import { AutoModel, AutoRegistry, Pretrained } from "@reg/pretrained"; import { z } from "zod";';

/** Runs `code` in an app that has one plugin installed, and returns the lines that were printed. */
function runApp(code: string, pluginExtra = "") {
  const app = scratch({
    "package.json": { name: "app", type: "module", dependencies: { plug: "1.0.0" } },
    "main.js": `${IMPORTS} import { readFileSync } from "node:fs"; ${code}`,
    "short/config.json": { model_type: "bert" },
    "long/config.json": { model_type: "plug/bert" },
    "node_modules/plug/package.json": {
      name: "plug",
      type: "module",
      reg: { entries: { models: { bert: "./m.js:Bert" } } },
    },
    "node_modules/plug/m.js": `${IMPORTS} console.log("imported"); export class Bert extends Pretrained(z.object({})) {} ${pluginExtra}`,
  });
  const here = fileURLToPath(new URL("../..", import.meta.url));
  mkdirSync(join(app, "node_modules", "@reg"));
  symlinkSync(here, join(app, "node_modules", "@reg", "pretrained"), "junction");
  symlinkSync(join(here, "..", "lazy"), join(app, "node_modules", "@reg", "lazy"), "junction");
  symlinkSync(join(here, "node_modules", "zod"), join(app, "node_modules", "zod"), "junction");
  return execFileSync(process.execPath, ["main.js"], { cwd: app, encoding: "utf8" }).trim().split("\n");
}

test("an installed plugin is found and imported at the load, and saves under its short key", () => {
  const lines = runApp(`
    console.log("before");
    await (await AutoModel.fromPretrained("long")).savePretrained("out");
    console.log(JSON.parse(readFileSync("out/config.json")).model_type);`);
  expect(lines).toEqual(["before", "imported", "bert"]);
});

test("discover: false finds nothing", () => {
  const code =
    'await AutoRegistry({ name: "models", discover: false }).fromPretrained("short").catch((e) => console.log(e.code));';
  expect(runApp(code)).toEqual(["UNKNOWN_TYPE"]);
});

test("a plugin that registers itself still works once the host has taken its key", () => {
  const code = `
    AutoModel.register("bert")(class Own extends Pretrained(z.object({})) {});
    for (const dir of ["long", "short"]) console.log((await AutoModel.fromPretrained(dir)).constructor.name);`;
  expect(runApp(code, 'AutoModel.register("bert")(Bert);')).toEqual(["imported", "Bert", "Own"]);
});

test.each(['{ exclude: "plug" }', "{ include: [] }"])("an Auto class keeps to discoverPlugins(%s)", (options) => {
  const code = `
    await (await import("@reg/lazy")).discoverPlugins(${options});
    await AutoModel.fromPretrained("short").catch((e) => console.log(e.code));`;
  expect(runApp(code)).toEqual(["UNKNOWN_TYPE"]);
});

test("discover: false holds for one call, nested types included", () => {
  const code = `
    AutoModel.register("outer")(Pretrained(z.object({ inner: AutoModel.schema() })));
    const outer = { model_type: "outer", inner: { model_type: "bert" } };
    await AutoModel.fromPretrained("short", { discover: false }).catch((e) => console.log(e.code));
    await AutoModel.fromConfig(outer, { discover: false }).catch((e) => console.log(e.code));
    await AutoModel.fromConfig(outer);`;
  expect(runApp(code)).toEqual(["UNKNOWN_TYPE", "INVALID_CONFIG", "imported"]);
});

test("a plugin's class that the app imports itself saves under its key, with no discovery before", () => {
  const code = `
    await new (await import("plug/m.js")).Bert().savePretrained("out");
    console.log(JSON.parse(readFileSync("out/config.json")).model_type);`;
  expect(runApp(code)).toEqual(["imported", "bert"]);
});

test("saving a class with no type does not undo discover: false", () => {
  const code = `
    const Auto = AutoRegistry({ name: "models", discover: false });
    await new (Pretrained(z.object({})))().savePretrained("out");
    console.log(Auto.registry.size);`;
  expect(runApp(code)).toEqual(["0"]);
});
