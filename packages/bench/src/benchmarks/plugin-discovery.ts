import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { type Discovery, discoverPlugins, NAMESPACE } from "@reg/lazy";
import type { Benchmark, Work } from "../harness/benchmark.js";

const DEPENDENCIES = 500;
const PLUGINS = 50;
const KEYS = ["small", "base", "large", "huge"];

/** About 1.7 kB, as a published package's is. */
function manifest(name: string, isPlugin: boolean): string {
  const table = (prefix: string, value: string) =>
    Object.fromEntries(Array.from({ length: 15 }, (_, at) => [`${prefix}-${at}`, value]));
  const models = Object.fromEntries(KEYS.map((key) => [`${name}-${key}`, `./dist/${key}.js:Model`]));
  const fields = {
    name,
    version: "1.0.0",
    type: "module",
    exports: { ".": { types: "./dist/index.d.ts", default: "./dist/index.js" } },
    scripts: table("script", "node scripts/build.js --minify --sourcemap"),
    devDependencies: table("development-tool", "^10.20.30"),
    reg: isPlugin ? { entries: { models } } : undefined,
  };
  return JSON.stringify(fields, null, 2);
}

/** The first discovery of a process, which is the one that an app pays for. */
function discovery(linked: boolean): Work {
  const names = Array.from({ length: DEPENDENCIES }, (_, at) => `package-${at}`);
  for (const [at, name] of names.entries()) {
    const folder = resolve("node_modules", linked ? `.pnpm/${name}@1.0.0/node_modules` : "", name);
    mkdirSync(folder, { recursive: true });
    writeFileSync(resolve(folder, "package.json"), manifest(name, at % (DEPENDENCIES / PLUGINS) === 0));
    if (linked) symlinkSync(folder, resolve("node_modules", name), "junction");
  }
  const dependencies = Object.fromEntries(names.map((name) => [name, "^1.0.0"]));
  writeFileSync("package.json", JSON.stringify({ name: "app", dependencies }));
  return {
    operations: 1,
    expected: [PLUGINS, [], PLUGINS * KEYS.length],
    run: () => discoverPlugins(),
    observe: ({ plugins, problems }: Discovery) => [plugins.length, problems, NAMESPACE.get("models").size],
  };
}

export default {
  title: "discovery over 500 dependencies, 50 of them plugins",
  operation: "discovery",
  cases: { "npm's layout": () => discovery(false), "pnpm's layout": () => discovery(true) },
  targets: [
    { case: "npm's layout", atMost: 100 },
    { case: "pnpm's layout", atMost: 100 },
  ],
} satisfies Benchmark;
