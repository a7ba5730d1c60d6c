import { createEngine, memory, sqlite, workflow } from "@reg/flow";
import { expect, onTestFinished, test, vi } from "vitest";
import { project, statuses } from "../fixtures/project.js";
import { CommandTask, Plan, TaskExecutionError, text } from "../index.js";

async function engineFor(plan, backend = memory()) {
  const build = workflow(() => plan.run(), { name: "build" });
  const engine = await createEngine({ workflows: [build], backend });
  onTestFinished(() => engine.close({ grace: 0 }));
  return engine;
}

test("another engine goes on from a question, and repeats no finished task", async () => {
  const p = project();
  const define = () => {
    const plan = new Plan({ dir: p.dir, interaction: "pause", concurrency: 2 });
    plan.add(new CommandTask({ name: "log", command: "echo ran >> log.txt" }));
    plan.task({ name: "greet", needs: "log", outputs: { out: "out.txt" } }, async ({ interaction, outputs }) => {
      await outputs.out.writeText(await interaction.ask(text({ key: "who", prompt: "Who?" })));
    });
    return plan;
  };
  const first = await engineFor(define(), sqlite(p.path("flow.db")));
  const started = await first.start("build", undefined, { id: "one" });
  await vi.waitFor(async () => expect(await started.state()).toBe("paused"), 5_000);
  await first.close({ grace: 0 });

  const run = await (await engineFor(define(), sqlite(p.path("flow.db")))).getRun("one");
  await run.resume("greet.who", "Ada");
  expect(statuses(await run.result())).toEqual({ log: "completed", greet: "completed" });
  expect([p.read("log.txt"), p.read("out.txt")]).toEqual(["ran\n", "Ada"]);
}, 15_000);

test("a command's error keeps its class and fields through the journal", async () => {
  const plan = new Plan({ dir: project().dir });
  plan.add(new CommandTask({ name: "a", command: "exit 4" }));
  const error = await (await engineFor(plan)).run("build").catch((error) => error);
  expect(error).toBeInstanceOf(TaskExecutionError);
  expect(error.exitCode).toBe(4);
});

test("cancelling the run ends the command, and its output does not count", async () => {
  const p = project();
  const plan = new Plan({ dir: p.dir });
  const task = plan.add(new CommandTask({ name: "a", outputs: { o: "o" }, command: "echo $$ > {{o}}; exec sleep 30" }));
  const run = await (await engineFor(plan)).start("build");
  await vi.waitFor(() => expect(p.read("o")).toMatch(/\d\n/), 5_000);
  await run.cancel({ wait: true });
  expect(await run.state()).toBe("cancelled");
  expect(() => process.kill(Number(p.read("o")), 0)).toThrow("ESRCH");
  expect(await task.isComplete()).toBe(false);
});
