import { describe, expect, test } from "vitest";
import { app, folder, installReg, plugin, run } from "../fixtures/folders.js";

const registering = (name: string, extra = "") => `import { NAMESPACE } from "@reg/lazy";
  export class ${name} {}
  NAMESPACE.get("models").register("bert")(${name}); ${extra}`;

const project = (dependencies: string[], manifest = {}, files = {}) =>
  installReg(
    folder({
      ...app(dependencies, manifest),
      ...plugin("a", { bert: "./index.js:A" }, { "index.js": registering("A") }),
      ...plugin("b", { bert: "./index.js:B" }, { "index.js": registering("B") }),
      ...files,
    }),
  );

const orders = <T>(items: T[]): T[][] =>
  items.length === 0 ? [[]] : items.flatMap((item) => orders(items.filter((i) => i !== item)).map((o) => [item, ...o]));

const DISCOVER = "await discoverPlugins();";
const IMPORT = 'await import("a");';
const names = (...keys: string[]) =>
  `return Promise.all(${JSON.stringify(keys)}.map((k) => models.load(k).then((c) => c.name, (e) => e.code)));`;

describe("a plugin that registers a key which the host has taken", () => {
  const HOSTS = ['models.register("bert")(class Host {});', 'models.set("bert", "./host.js:Host");'];
  const files = { "host.js": 'import { A } from "a"; export class Host extends A {}' };

  test.each(HOSTS.flatMap((host) => orders([DISCOVER, IMPORT, host]).map((steps) => steps.join(" "))))(
    "keeps its long key: %s",
    async (steps) => {
      expect(await run(project(["a"], {}, files), steps + names("bert", "a/bert"))).toEqual(["Host", "A"]);
    },
  );

  test.each([DISCOVER, IMPORT + DISCOVER, DISCOVER + IMPORT])("yields to the app's manifest: %s", async (steps) => {
    const root = project(["a"], { reg: { entries: { models: { bert: "./host.js:Host" } } } }, files);
    expect(await run(root, steps + names("bert", "a/bert"))).toEqual(["Host", "A"]);
  });

  test("does not crash over a key that its manifest leaves out", async () => {
    const root = project(["a"], {}, plugin("a", { other: "./index.js:A" }, { "index.js": registering("A") }));
    const body = `${HOSTS[0]} ${DISCOVER} await models.load("other"); ${names("bert", "a/bert")}`;
    expect(await run(root, body)).toEqual(["Host", "A"]);
  });
});

test.each([DISCOVER, `${IMPORT} await import("b"); ${DISCOVER}`])(
  "two plugins' key stays ambiguous: %s",
  async (steps) => {
    const body = `${steps} await models.load("a/bert"); await models.load("b/bert"); ${names("bert", "a/bert", "b/bert")}`;
    expect(await run(project(["a", "b"]), body)).toEqual(["AMBIGUOUS_KEY", "A", "B"]);
  },
);

test.each([DISCOVER, 'models.set("bert", "a:A");'])("a direct import fulfils the entry: %s", async (steps) => {
  const body = `${steps} const { A } = await import("a"); return [models.get("bert") === A, models.keyOf(new A())];`;
  expect(await run(project(["a"]), body)).toEqual([true, "bert"]);
});

test("one package that registers a key twice is still a conflict", async () => {
  const twice = registering("A", 'NAMESPACE.get("models").register("bert")(class Again {});');
  const root = project(["a"], {}, plugin("a", { bert: "./index.js:A" }, { "index.js": twice }));
  const body = `${DISCOVER} models.set("bert", 1);
    return [await failure(import("a")), await failure((async () => models.set("bert", 2))())].map((e) => e.code);`;
  expect(await run(root, body)).toEqual(["CONFLICT", "CONFLICT"]);
});

describe("classes that register with a core base", () => {
  const BASE = 'import { register } from "@reg/core"; import { Encoder } from "base";';
  const base = {
    "node_modules/base/package.json": { name: "base", type: "module", exports: "./index.js" },
    "node_modules/base/index.js": `import { Registry } from "@reg/core"; import { NAMESPACE } from "@reg/lazy";
      export class Model extends Registry {}
      export class Encoder extends Model {}
      NAMESPACE.get("models").configure({ base: Model });`,
  };
  const declaring = (name: string) => `${BASE} export class ${name} extends Encoder {}`;
  const byCore = (name: string) => `${declaring(name)} register(${name}, "bert");`;
  const files = {
    ...base,
    ...plugin("a", { bert: "./index.js:A" }, { "index.js": byCore("A") }),
    ...plugin("b", { bert: "./index.js:B" }, { "index.js": byCore("B") }),
    "host.js": byCore("Host"),
    "plain.js": declaring("Host"),
  };
  const START = 'const { Model } = await import("base");';
  const HOSTS = [
    'await import("./host.js");',
    'models.set("bert", "./host.js:Host");',
    'models.set("bert", (await import("./plain.js")).Host);',
  ];
  const RESULT = `return [(await models.load("a/bert")).name, (await models.load("bert")).name, Model.get("bert").name];`;

  test.each(
    HOSTS.flatMap((host) => [[DISCOVER, host], ...orders([DISCOVER, IMPORT, host])].map((steps) => steps.join(" "))),
  )("leave the key to the host: %s", async (steps) => {
    expect(await run(project(["a"], {}, files), START + steps + RESULT)).toEqual(["A", "Host", "Host"]);
  });

  test("leave two plugins' key ambiguous", async () => {
    const body = `${START} ${DISCOVER} await models.load("a/bert"); ${names("b/bert", "a/bert", "bert")}`;
    expect(await run(project(["a", "b"], {}, files), body)).toEqual(["B", "A", "AMBIGUOUS_KEY"]);
  });

  test("still conflict within the host, and within one plugin", async () => {
    const twice = plugin("a", {}, { "index.js": `${byCore("A")} register(class extends Encoder {}, "bert");` });
    const root = project(["a"], {}, { ...files, ...twice, "again.js": byCore("Again") });
    const body = `${START} const first = await failure(import("a")); ${HOSTS[0]}
      return [first.code, (await failure(import("./again.js"))).code];`;
    expect(await run(root, body)).toEqual(["CONFLICT", "CONFLICT"]);
  });
});
