import { describe, expect, it, onTestFinished } from "vitest";
import { delay, gate, rejection } from "../fixtures/harness.js";
import { now, pause, sleep, TimeoutError, task, workflow } from "../index.js";
import { assertReplays, createTestEngine } from "../testing.js";

class Billing {
  log = [];
  @task.withOptions({ retry: { times: 2, delay: "1h" }, compensate: "refund" })
  async charge(cents) {
    this.log.push("real charge");
    return cents;
  }
  refund(cents) {
    this.log.push(`refund ${cents}`);
  }
  @workflow async renew(cents) {
    await sleep("30d");
    const paid = await this.charge(cents);
    if (!(await pause("approval", { timeout: "2d" }))) throw new Error("refused");
    return [paid, await now()];
  }
}

async function testEngine(options) {
  const engine = await createTestEngine(options);
  onTestFinished(() => engine.close({ grace: 0 }));
  return engine;
}

describe("the test engine", () => {
  it("skips sleeps and backoffs, and mocks a body under its task's options", async () => {
    const billing = new Billing();
    const engine = await testEngine({ workflows: [billing], now: new Date("2030-01-01T00:00Z") });
    let calls = 0;
    const restore = engine.mock(billing.charge, () => (++calls < 3 ? Promise.reject(new Error("down")) : 7));
    const run = await engine.start(billing.renew, 100);
    await run.resume("approval", true);
    const [paid, at] = await run.result();
    expect([paid, at.toISOString().slice(0, 15), billing.log]).toEqual([7, "2030-01-31T02:0", []]);
    restore();
    expect(await rejection(engine.run(billing.renew, 100))).toBeInstanceOf(TimeoutError);
    expect(billing.log).toEqual(["real charge", "refund 100"]);
  });

  it("mocks by name, leaves the handlers real, and holds time still until asked", async () => {
    const billing = new Billing();
    const engine = await testEngine({ workflows: [billing], mocks: { charge: () => 5 } });
    const run = await engine.start(billing.renew, 100);
    await engine.clock.advance("29d");
    expect(await run.state()).toBe("sleeping");
    await engine.clock.advance("2d");
    await delay(20);
    expect(await run.state()).toBe("paused");
    await run.resume("approval", false);
    await engine.idle();
    expect([await run.state(), billing.log]).toEqual(["failed", ["refund 5"]]);
  });

  it("skips no time while a task is at work, and still times one out", async () => {
    const [slow, stuck] = [task(() => delay(30).then(() => "done"), { timeout: "1h" }), task(gate, { timeout: 30 })];
    const flow = workflow(async () => [await slow(), (await rejection(stuck())).name], { name: "flow" });
    expect(await (await testEngine({ workflows: [flow] })).run(flow)).toEqual(["done", "TimeoutError"]);
  });
});

describe("assertReplays", () => {
  const step = task((value) => value, { name: "step" });
  const check = (body, options) => assertReplays(workflow(body, { name: "flow" }), undefined, options);

  it("passes a deterministic workflow, whether it completes or fails, and runs its tasks once", async () => {
    const billing = new Billing();
    expect(await assertReplays(billing.renew, 1, { resume: { approval: true } })).toMatchObject({ state: "completed" });
    expect(await assertReplays(billing.renew, 2)).toMatchObject({ state: "failed" });
    expect(billing.log).toEqual(["real charge", "real charge", "refund 2"]);
  });

  it("names the step whose arguments differ", async () => {
    await expect(check(() => step(1).then(() => step(Math.random())))).rejects.toThrow(
      'after the step "step#2". The workflow',
    );
  });

  it("catches a result that differs, and state that only a task's body sets", async () => {
    await expect(check(() => step(1).then(Math.random))).rejects.toThrow("after its last step");
    const leaky = async () => {
      const state = { total: 0 };
      await task(() => ++state.total)();
      return state.total;
    };
    await expect(check(leaky)).rejects.toThrow("It was completed with 1, and on replay was completed with 0");
  });

  it("says which pause it needs a value for", async () => {
    await expect(check(() => pause("approval"))).rejects.toThrow('waits for "approval"');
  });
});
