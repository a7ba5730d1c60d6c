import { register } from "@reg/core";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { project, statuses } from "../fixtures/project.js";
import { Artifact, BaseTask, Executor, PathArtifact, Plan, Runtime, Transport, text } from "../index.js";

@register("clock")
class Clock extends Artifact {
  path = "clock:";
  exists = () => true;
  fingerprint = () => "noon";
  remove() {}
}

@register("note")
class Note extends PathArtifact {}

@register("hello")
class Hello extends Runtime {}

@register("ada")
class Ada extends Transport {
  ask = async () => "Ada";
}

@register("greeter")
class Greeter extends Executor {
  supports = (runtime) => runtime instanceof Hello;
  async execute(_runtime, { task }) {
    const who = await task.interaction.ask(text({ key: "who", prompt: "Who?" }));
    await task.output("copy").writeText(`${who} ${task.input("note", Note).argument}`);
  }
}

@register("greet")
class Greet extends BaseTask {
  defaultRuntime() {
    return new Hello();
  }
}

const PLAN = `tasks:
  a:
    kind: greet
    executor: greeter
    runtime: { kind: hello }
    interaction: ada
    inputs: { time: { kind: clock }, note: { kind: note, path: n.txt } }
    outputs: { copy: out.txt }`;

test("a class that extends a base directly can be named in a file", async () => {
  const p = project({ "reg.yaml": PLAN, "n.txt": "1" });
  expect([await p.run(), await p.run()]).toEqual([{ a: "completed" }, { a: "skipped" }]);
  expect(p.read("out.txt")).toBe("Ada n.txt");
  p.write("n.txt", "2");
  expect(await p.run()).toEqual({ a: "completed" });
  expect((await p.load()).get("a").constructor).toBe(Greet);
});

test.each([
  ["by name", { executor: "greeter", interaction: "ada", note: { kind: "note", path: "n.txt" } }],
  ["as instances", { executor: new Greeter(), interaction: new Ada(), note: new Note({ path: "n.txt" }) }],
])("and given in code %s", async (_, { note, ...parts }) => {
  const p = project({ "n.txt": "1" });
  const plan = new Plan({ dir: p.dir });
  plan.add(new Greet({ name: "a", ...parts, inputs: { time: new Clock(), note }, outputs: { copy: "out.txt" } }));
  expect(statuses(await plan.run())).toEqual({ a: "completed" });
  expect(p.read("out.txt")).toBe("Ada n.txt");
});

test.each([
  ["executor: greeter", "executor: { kind: greeter, level: 1 }", 4, 32, "withConfig"],
  ["interaction: ada", "interaction: { kind: ada, room: 1 }", 6, 31, "withConfig"],
  ["path: n.txt", "pth: n.txt", 7, 58, 'Did you mean "path"?'],
  ["interaction: ada", "timeout: soon", 6, 14, "milliseconds"],
])("its fields are checked, by the loader and by the schema: %s as %s", async (good, bad, line, column, advice) => {
  const plan = PLAN.replace(good, bad);
  const message = expect.stringContaining(advice);
  await expect(project({ "reg.yaml": plan }).load()).rejects.toMatchObject({ line, column, message });
  const isValid = new Ajv2020({ strict: false }).compile(await Plan.jsonSchema());
  expect([isValid(parse(PLAN)), isValid(parse(plan))]).toEqual([true, false]);
});
