import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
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

test("closing the engine ends a body that waits for an answer, which frees its output", async () => {
  const plan = new Plan({ dir: project().dir, interaction: "pause" });
  const ended = [];
  plan.task({ name: "greet", outputs: { out: "out.txt" } }, ({ interaction }) =>
    interaction.ask(text({ key: "who", prompt: "Who?" })).catch(({ code }) => ended.push(code)),
  );
  const engine = await engineFor(plan);
  const run = await engine.start("build");
  await vi.waitFor(async () => expect(await run.state()).toBe("paused"), 5_000);
  await engine.close({ grace: 0 });
  await vi.waitFor(() => expect(ended).toEqual(["CANCELLED"]));
  expect(await plan.reset()).toEqual([]);
});

/** A worker in another process that is stopped once its task has begun, so that it lives but loses its lease. */
async function stalledWorker(body) {
  globalThis.text = text;
  const p = project({
    "reg.yaml": "interaction: pause\ntasks: { greet: { function: ./steps.mjs:greet, outputs: { out: out.txt } } }",
    "steps.mjs": `export async function greet({ interaction, outputs, signal }) { ${body} }`,
  });
  const script = fileURLToPath(new URL("../fixtures/run-on-engine.js", import.meta.url));
  const child = spawn(process.execPath, [script, p.dir], { stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  await new Promise((resolve) => child.stdout.once("data", resolve));
  const plan = await p.load();
  const started = new Promise((resolve) => plan.on("start", resolve));
  const run = await (await engineFor(plan, sqlite(p.path("flow.db")))).getRun("one");
  return { p, child, run, started };
}

// The worker stops itself from a timer, where it cannot be holding the database's lock.
const STALL = 'setTimeout(() => { console.log("stalled"); process.kill(process.pid, "SIGSTOP"); }, 300);';

test("a worker takes over the output of a stalled one that was waiting for an answer", async () => {
  const { p, run } = await stalledWorker(`if (globalThis.stalls) ${STALL}
    await outputs.out.writeText(await interaction.ask(text({ key: "who", prompt: "Who?" })));`);
  await run.resume("greet.who", "Ada");
  expect(statuses(await run.result())).toEqual({ greet: "completed" });
  expect(p.read("out.txt")).toBe("Ada");
}, 30_000);

test("a worker waits for a stalled one that may still write", async () => {
  const { p, child, run, started } = await stalledWorker(`if (globalThis.stalls) {
      ${STALL}
      await new Promise((resolve) => signal.addEventListener("abort", resolve));
    }
    await outputs.out.writeText(globalThis.stalls ? "late" : "whole");`);
  await started;
  await expect(run.result({ signal: AbortSignal.timeout(300) })).rejects.not.toMatchObject({ code: "TASK_BUSY" });
  expect(p.has("out.txt")).toBe(false);
  child.kill("SIGCONT");
  expect(statuses(await run.result())).toEqual({ greet: "completed" });
  expect(p.read("out.txt")).toBe("whole");
}, 30_000);
