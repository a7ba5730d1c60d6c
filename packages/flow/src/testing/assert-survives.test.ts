import { describe, expect, it } from "vitest";
import { aborted, delay, failing, rejection } from "../fixtures/harness.js";
import { currentTask, now, parallel, pause, sleep, startChild, task, workflow } from "../index.js";
import { assertSurvives } from "../testing.js";

/** Drops a request whose key it has seen. */
class Bank {
  requests = [];
  entries = [];
  #keys = new Set();

  post(entry, key) {
    this.requests.push(entry);
    if (key === undefined || !this.#keys.has(key)) this.entries.push(entry);
    this.#keys.add(key);
  }

  /** A task that posts its argument, and is safe to repeat. */
  safe(name, options) {
    const post = (entry) => this.post(entry, currentTask().idempotencyKey) ?? entry;
    return task(post, { name, compensate: (entry) => post(`undo ${entry}`), ...options });
  }

  expecting(...entries) {
    return {
      setup: () => {
        this.entries = [];
        this.#keys.clear();
      },
      check: () => expect(this.entries).toEqual(entries),
    };
  }
}

const survives = (body, options) => assertSurvives(workflow(body, { name: "flow" }), undefined, options);
const step = task((value) => value, { name: "step" });

describe("what it catches", () => {
  it("a task that charges twice, naming the call and keeping the cause", async () => {
    const bank = new Bank();
    const charge = task((who) => bank.post(who, who === "ann" ? "key" : undefined), { name: "charge" });
    const error = await rejection(
      survives(() => charge("ann").then(() => charge("bob")), bank.expecting("ann", "bob")),
    );
    expect(error).toMatchObject({ code: "NOT_CRASH_SAFE", cause: { actual: ["ann", "bob", "bob"] } });
    expect(error.message).toContain(
      'Workflow "flow" does not survive a crash after the task "charge" ran for the 2nd time with ("bob"), ' +
        "before that was recorded. The check threw: expected",
    );
    expect(error.message).toContain("currentTask().idempotencyKey");
  });

  it("a compensation that refunds twice", async () => {
    const bank = new Bank();
    const charge = bank.safe("charge", { compensate: () => bank.post("refund") });
    await expect(survives(() => charge("a").then(failing()), bank.expecting("a", "refund"))).rejects.toThrow(
      'after the compensation of the task "charge" ran, before that was recorded',
    );
  });

  it.each(["fallback", "rollback"])("a %s that is not safe to repeat", async (role) => {
    const bank = new Bank();
    const charge = failing().withOptions({ name: "charge", [role]: () => bank.post(role) });
    await expect(survives(() => charge(), bank.expecting(role))).rejects.toThrow(
      `the ${role} of the task "charge" ran`,
    );
  });

  it("an effect of an attempt that throws, of a nested task, of a mock, and in a child that nothing awaits", async () => {
    const bank = new Bank();
    const charge = task(() => bank.post("a"), { name: "charge" });
    const throwing = task(() => bank.post("a") ?? Promise.reject(new Error("lost")), { name: "charge" });
    const child = workflow(() => sleep("1d").then(charge), { name: "child" });
    const parent = workflow(() => startChild(child).then(() => {}), { name: "parent" });
    for (const check of [
      () => survives(() => throwing(), bank.expecting("a")),
      () => survives(() => task(() => charge())(), bank.expecting("a")),
      () =>
        survives(() => bank.safe("charge")("a"), { ...bank.expecting("a"), mocks: { charge: () => bank.post("a") } }),
      () => assertSurvives(parent, undefined, { ...bank.expecting("a"), workflows: [parent, child] }),
    ]) {
      await expect(check()).rejects.toThrow('a crash after the task "charge" ran');
    }
  });

  it("a run that blocks", async () => {
    const error = await rejection(survives(() => step(Math.random()).then(step)));
    expect(error).toMatchObject({ code: "NOT_CRASH_SAFE", cause: { code: "JOURNAL_MISMATCH" } });
    expect(error.message).toMatch(/a crash just after the \w+ of the task "step" was recorded\. The run was blocked: /);
  });

  it("a child that blocks", async () => {
    const child = workflow(() => step(Math.random()).then(step), { name: "child" });
    const parent = workflow(async () => (await startChild(child)).result(), { name: "parent" });
    await expect(assertSurvives(parent, undefined, { workflows: [parent, child] })).rejects.toThrow(
      'Its child "child" was blocked',
    );
  });

  it("a run that ends in another state, or never", async () => {
    const users = new Set();
    const setup = () => users.clear();
    const insert = task(() => users.size < users.add("ann").size, { name: "insert" });
    const error = await rejection(survives(async () => (await insert()) || failing("taken")(), { setup }));
    expect(error).toMatchObject({ code: "NOT_CRASH_SAFE", cause: { message: "taken" } });
    expect(error.message).toContain("It completed the first time, but now it failed (taken).");
    await expect(survives(async () => (await insert()) || pause("help"), { setup })).rejects.toThrow(
      'but now it waits for ever for "help"',
    );
  });

  it("a check that rejects with no cut at all", async () => {
    const cause = new Error("wrong");
    expect(await rejection(survives(() => step(1), { check: () => Promise.reject(cause) }))).toMatchObject({
      code: "NOT_CRASH_SAFE",
      message: 'Workflow "flow" goes wrong even with no crash. The check threw: wrong',
      cause,
    });
  });
});

describe("what it passes", () => {
  it("branches, nested tasks, retries, sleeps, pauses and children, though it repeats each task", async () => {
    const bank = new Bank();
    class Orders {
      pay = bank.safe("pay", { compensate: undefined });
      @task.withOptions({ retry: { times: 1, delay: "1h" } })
      async pack() {
        await this.pay("box");
        await sleep("1h");
        if (currentTask().attempt === 1) throw new Error("no tape");
      }
      @workflow async invoice(entry) {
        return this.pay(`${entry} ${await pause("number")}`);
      }
      @workflow async checkout(entry) {
        await parallel(this.pay(entry), this.pack());
        await sleep("30d");
        await this.pay(await pause("tip", { timeout: "1d" }));
        return (await startChild(this.invoice, "invoice")).result();
      }
    }
    const entries = ["book", "box", "coin", "invoice 7"];
    const repeated = new Set();
    const { setup } = bank.expecting();
    const check = ({ output }) => {
      expect([output, bank.entries.sort()]).toEqual(["invoice 7", entries]);
      const requests = bank.requests.splice(0);
      for (const entry of requests.filter((each, at) => requests.indexOf(each) < at)) repeated.add(entry);
    };
    const info = await assertSurvives(new Orders().checkout, "book", {
      resume: { tip: "coin", number: 7 },
      setup,
      check,
    });
    expect([info.state, [...repeated].sort()]).toEqual(["completed", entries]);
  });

  it("a failure that is undone, inside a task and outside", async () => {
    const bank = new Bank();
    const pay = bank.safe("pay");
    const rollback = () => bank.post("rollback", currentTask().idempotencyKey);
    const bundle = task(() => pay("b").then(failing()), { name: "bundle", rollback });
    const info = await survives(() => pay("a").then(bundle), bank.expecting("a", "b", "undo b", "rollback", "undo a"));
    expect(info).toMatchObject({ state: "failed", error: { message: "boom" } });
  });

  it("timeouts of a pause, a task and the workflow, on a clock that a crash does not turn back", async () => {
    const times = [];
    const body = async () => {
      await pause("never", { timeout: "1d" }).catch(() => {});
      await task(aborted, { timeout: 5 })().catch(() => {});
      await task((time) => void times.push(time.toISOString().slice(0, 10)))(await now());
      await pause("never");
    };
    const flow = workflow(body, { name: "flow", timeout: "7d" });
    const info = await assertSurvives(flow, undefined, { now: new Date("2030-01-01T00:00Z") });
    expect([info.error.code, new Set(times)]).toEqual(["TIMEOUT", new Set(["2030-01-02"])]);
  });

  it("a child that is left waiting, and answers each pause once", async () => {
    const child = workflow(() => pause("never"), { name: "child" });
    const body = async () => {
      await startChild(child);
      await pause("go");
      await pause("go");
      await failing()();
    };
    const parent = workflow(body, { name: "parent" });
    const check = ({ steps }) => expect(steps.filter(({ output }) => output === "yes")).toHaveLength(2);
    await assertSurvives(parent, undefined, { workflows: [parent, child], resume: { go: "yes" }, check });
  });
});

describe("a cut", () => {
  it("comes after each body and each commit, and nothing starts after it", async () => {
    const [ran, trials] = [[], new Set()];
    const note = task((name) => void ran.push(name), { name: "note" });
    const body = async () => {
      ran.push("|");
      await note("a");
      await note("b");
    };
    await survives(body, { check: () => trials.add(ran.splice(0).join("").replace(/^\|+/, "")) });
    expect([...trials]).toEqual(["ab", "a|ab", "a|b", "ab|b", "ab|"]);
  });

  it("lets no task of the dead engine run on into the next engine, the check or the next setup", async () => {
    let running = 0;
    const slow = async () => {
      expect(running++).toBe(0);
      await delay(30);
      running--;
    };
    // One body works beside a step that it will never hear from.
    for (const branch of [task(slow), task(() => Promise.all([step(2), slow()]))]) {
      const idle = () => expect(running).toBe(0);
      const info = await survives(() => Promise.all([step(1), branch()]), { setup: idle, check: idle });
      expect(info.state).toBe("completed");
    }
  });

  it("waits for a body that outlasts its timeout", async () => {
    let running = 0;
    const late = task(() => ++running && delay(40).then(() => running--), { timeout: 5 });
    const idle = () => expect(running).toBe(0);
    expect((await survives(() => late(), { setup: idle, check: idle })).state).toBe("failed");
  });

  it("runs no catch block or abort listener of a task that awaits another", async () => {
    const reactions = [];
    const outer = task(async () => {
      currentTask().signal.addEventListener("abort", () => reactions.push("abort"));
      await step(1).catch(() => reactions.push("catch"));
      await sleep("1h").catch(() => reactions.push("catch"));
    });
    await survives(() => outer());
    expect(reactions).toEqual([]);
  });
});

describe("its options", () => {
  it("awaits setup and check, and lets an error of setup through", async () => {
    const calls = [];
    const slowly = (name) => () => delay(5).then(() => calls.push(name));
    await survives(() => task(() => void calls.push("r"))(), { setup: slowly("s"), check: slowly("c") });
    expect(calls.join("")).toMatch(/^(sr+c){3,}$/);
    const broken = new Error("no database");
    expect(await rejection(survives(() => step(1), { setup: () => Promise.reject(broken) }))).toBe(broken);
  });

  it.each([
    [{ chek() {} }, '"chek"'],
    [{ setup: 1 }, "assertSurvives: setup must be a function"],
    [{ check: "yes" }, "assertSurvives: check must be a function"],
    [{ resume: null }, "assertSurvives: resume must be"],
  ])("refuses %o", async (options, message) => {
    await expect(survives(() => step(1), options)).rejects.toThrow(message);
  });

  it("says which pause it needs a value for, in a child too", async () => {
    const child = workflow(() => pause("approval"), { name: "child" });
    const parent = workflow(async () => (await startChild(child)).result(), { name: "parent" });
    for (const flow of [child, parent]) {
      await expect(assertSurvives(flow, undefined, { workflows: [parent, child] })).rejects.toThrow(
        'The run waits for "approval". Give assertSurvives a value',
      );
    }
  });
});
