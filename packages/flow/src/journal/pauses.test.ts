import { describe, expect, it, onTestFinished } from "vitest";
import { failing } from "../fixtures/harness.js";
import { named } from "../fixtures/restarts.js";
import { map, memory, parallel, pause, sleep, task } from "../index.js";
import { createTestEngine } from "../testing.js";

async function testEngine(flow, options = {}) {
  const engine = await createTestEngine({ workflows: [flow], ...options });
  onTestFinished(() => engine.close({ grace: 0 }));
  return engine;
}

const quick = task(() => "task", { name: "quick" });

describe("a pause that lost a race", () => {
  it.each([
    ["a sleep", () => Promise.race([pause("go"), sleep("1m")])],
    ["a task", () => Promise.race([pause("go"), quick()])],
    ["a plain value", () => Promise.race([pause("go"), "value"])],
    ["another pause's timeout", () => Promise.race([pause("go"), pause("other", { timeout: "1m" })]).catch(() => {})],
    ["a task, in Promise.any", () => Promise.any([pause("go"), quick()])],
    ["a map, through then", () => Promise.race([pause("go").then((value) => [value]), map([1], quick)])],
    ["a failure, in parallel", () => parallel(pause("go"), failing()()).catch(() => {})],
    ["a sleep, through then", () => Promise.race([pause("go").then((value) => [value]), sleep("1m")])],
  ])("to %s leaves the resume for the next pause, however much later that is", async (_winner, race) => {
    const engine = await testEngine(
      named(() =>
        race()
          .then(() => sleep("2d"))
          .then(() => pause("go", { timeout: "1d" })),
      ),
    );
    const run = await engine.start("flow");
    await engine.clock.advance("1d");
    await run.resume("go", "yes");
    await engine.idle();
    expect(await run.result()).toBe("yes");
  });

  it("gets the resume if the workflow awaits it again", async () => {
    const flow = named(async () => {
      const answer = pause("go");
      await Promise.race([answer, sleep("1m")]);
      await sleep("2d");
      return answer;
    });
    const engine = await testEngine(flow);
    const run = await engine.start(flow);
    await engine.clock.advance("1d");
    await run.resume("go", "yes");
    expect(await run.result()).toBe("yes");
  });
});

describe("a pause that a function awaits", () => {
  const ask = async (options) => await pause("go", options);
  const remind = task(() => sleep("10s"), { name: "remind" });

  it("does not use up its hold while no worker is running", async () => {
    const flow = named(async () => {
      await Promise.race([ask(), sleep("1m")]);
      await remind();
      await remind();
      return pause("go", { timeout: "1d" });
    });
    const backend = memory();
    const first = await testEngine(flow, { backend });
    const { id, resume } = await first
      .start(flow)
      .then((run) => ({ id: run.id, resume: () => run.resume("go", "yes") }));
    await first.clock.advance("61s");
    await resume();
    await first.close({ grace: 0 });
    const second = await testEngine(flow, { backend, now: new Date(first.clock.now().getTime() + 3_600_000) });
    expect(await (await second.getRun(id)).result()).toBe("yes");
  });

  it("is passed over while the winner of its race is being handled", async () => {
    const message = async () => await pause("message");
    const flow = named(async () => {
      while ((await Promise.race([message(), ask({ timeout: "1d" })])) !== "stop") await remind();
      return "stopped";
    });
    const engine = await testEngine(flow);
    const run = await engine.start(flow);
    await run.resume("message", "hello");
    await engine.idle();
    await run.resume("go", "stop");
    expect(await run.result()).toBe("stopped");
  });

  it("does not time out while its resume is held", async () => {
    const flow = named(async () => (await Promise.all([ask({ timeout: "65s" }), sleep("1m").then(remind)]))[0]);
    const engine = await testEngine(flow);
    const run = await engine.start(flow);
    await engine.clock.advance("61s");
    await run.resume("go", "in time");
    expect(await run.result()).toBe("in time");
  });
});
