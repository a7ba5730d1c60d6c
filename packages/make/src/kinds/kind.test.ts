import { register } from "@reg/core";
import { NAMESPACE } from "@reg/lazy";
import { expect, test } from "vitest";
import { z } from "zod";
import { project } from "../fixtures/project.js";
import {
  Artifact,
  BaseTask,
  CommandTask,
  Executor,
  FunctionRuntime,
  IncompatibleRuntimeError,
  PathArtifact,
  Runtime,
} from "../index.js";

const store = new Map();

@register("key")
class Key extends Artifact.withConfig({ key: z.string() }) {
  get path() {
    return `store:${this.config.key}`;
  }
  exists() {
    return store.has(this.path);
  }
  fingerprint() {
    return store.get(this.path);
  }
  remove() {
    store.delete(this.path);
  }
}

@register("put")
class Put extends Runtime.withConfig({ value: z.string() }) {}

@register("store")
class Store extends Executor.withConfig({ prefix: z.string().default(">") }) {
  supports(runtime) {
    return runtime instanceof Put;
  }
  execute(runtime, { task }) {
    store.set(task.output("to", Key).path, this.config.prefix + runtime.config.value);
  }
}

@register("dump")
class Dump extends BaseTask.withConfig({ times: z.int() }) {
  defaultRuntime() {
    const dump = () => this.output("to").writeText(store.get(this.inputs.from.path).repeat(this.config.times));
    return new FunctionRuntime({ function: dump });
  }
}

test("subclasses are kinds of task, artifact, runtime and executor", async () => {
  const plan = (value, times) => `tasks:
  dump: { kind: dump, times: ${times}, inputs: { from: { kind: key, key: k } }, outputs: { to: out.txt } }
  put: { executor: store, runtime: { kind: put, value: ${value} }, outputs: { to: { kind: key, key: k } } }`;
  const p = project({ "reg.yaml": plan("a", 1) });
  await p.run();
  p.write("reg.yaml", plan("a", 2));
  expect(await p.run()).toEqual({ put: "skipped", dump: "completed" });
  p.write("reg.yaml", plan("b", 2));
  expect(await p.run()).toEqual({ put: "completed", dump: "completed" });
  expect(p.read("out.txt")).toBe(">b>b");
  const loaded = await p.load();
  expect(loaded.get("dump")).toBeInstanceOf(Dump);
  await loaded.reset();
  expect(store.size).toBe(0);
  expect(BaseTask.keys().toSorted()).toEqual(["command", "dump", "function"]);
});

test("an executor that cannot run its runtime is refused when the task is built", () => {
  expect(() => new CommandTask({ name: "a", command: "x", executor: new Store() })).toThrow(IncompatibleRuntimeError);
  expect(() => new CommandTask({ name: "a", runtime: new Put({ value: "" }) })).toThrow(IncompatibleRuntimeError);
});

test("a plugin is found from the plan's own package, and imported only if it is used", async () => {
  globalThis.PathArtifact = PathArtifact;
  const entries = { "make.artifacts": { zip: "./zip.js:Zip", broken: "./none.js" } };
  const p = project({
    "package.json": JSON.stringify({ name: "app", dependencies: { zips: "1" } }),
    "node_modules/zips/package.json": JSON.stringify({
      name: "zips",
      version: "1.0.0",
      type: "module",
      reg: { entries },
    }),
    "node_modules/zips/zip.js": "export class Zip extends PathArtifact.withConfig({}) {}",
    "reg.yaml": "tasks:\n  a: { command: 'touch {{o}}', outputs: { o: { kind: zip, path: a.zip } } }",
  });
  expect(await p.run()).toEqual({ a: "completed" });
  expect((await p.load()).get("a").outputs.o.kind).toBe("zip");
  expect(NAMESPACE.get("make.artifacts").isLoaded("broken")).toBe(false);
  p.write("reg.yaml", p.read("reg.yaml").replace("kind: zip", "kind: broken"));
  await expect(p.load()).rejects.toMatchObject({ code: "MODULE_NOT_FOUND", line: 2, column: 54 });
});
