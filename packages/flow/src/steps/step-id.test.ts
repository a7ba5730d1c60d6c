import { describe, expect, it } from "vitest";
import {
  aborted,
  captureWarnings,
  delay,
  engineFor,
  gate,
  journalOf,
  reaches,
  rejection,
  until,
} from "../fixtures/harness.js";
import { cutOff, named, redeploy } from "../fixtures/restarts.js";
import { currentTask, memory, now, patched, pause, sleep, startChild, task, uuid, workflow } from "../index.js";

class Row {
  constructor(public id) {}
}

/** Runs `body(false)`, which must fail, and gives the retry, which runs `body(true)`. */
async function retried(body, others = []) {
  let repaired = false;
  const flow = named(() => body(repaired));
  const run = await (await engineFor([flow, ...others])).start(flow);
  await rejection(run.result());
  repaired = true;
  return run.retry();
}

const failUnless = task((ok) => (ok ? undefined : Promise.reject(new Error("down"))), { name: "failUnless" });

function senders(sent) {
  const note = (channel, text) => sent.push({ channel, text, key: currentTask().idempotencyKey }) && channel;
  class Email {
    @task async send(text) {
      return note("email", text);
    }
  }
  class Sms {
    @task async send(text) {
      return note("sms", text);
    }
  }
  return [new Email(), new Sms()];
}

describe("class instances", () => {
  it("keep their own results in a retry that calls them in another order", async () => {
    const paid = [];
    const pay = task((row) => paid.push(row.id) && `receipt ${row.id}`, { name: "pay" });
    const run = await retried(async (repaired) => {
      const receipts = [];
      for (const id of repaired ? [2, 3, 1] : [1, 2]) receipts.push(await pay(new Row(id)));
      await failUnless(repaired);
      return receipts;
    });
    expect([await run.result(), paid]).toEqual([
      ["receipt 2", "receipt 3", "receipt 1"],
      [1, 2, 3],
    ]);
  });

  it("keep their own keys in a task's next attempt", async () => {
    const keys = { 1: new Set(), 2: new Set() };
    const pay = task((row) => void keys[row.id].add(currentTask().idempotencyKey), { name: "pay" });
    const both = async () => {
      const first = currentTask().attempt === 1;
      for (const id of first ? [1, 2] : [2, 1]) await pay(new Row(id));
      if (first) throw new Error("again");
    };
    const outer = task(both, { name: "outer", retry: { times: 1, delay: 0 } });
    await (await engineFor([named(() => outer())])).run("flow");
    expect([keys[1].size, keys[2].size, new Set([...keys[1], ...keys[2]]).size]).toEqual([1, 1, 2]);
  });

  it("keep their key when the row has been saved and loaded again, but not across classes", async () => {
    class Other extends Row {}
    const keys = [];
    const pay = task((_row) => void keys.push(currentTask().idempotencyKey), { name: "pay" });
    const body = async () => {
      const { attempt } = currentTask();
      if (attempt === 2) await pay(new Other(1));
      await pay(Object.assign(new Row(1), { status: attempt === 1 ? "new" : "paid" }));
      if (attempt === 1) throw new Error("again");
    };
    await (await engineFor([named(() => task(body, { name: "outer", retry: { times: 1, delay: 0 } })())])).run("flow");
    expect(keys.map((key) => key === keys[0])).toEqual([true, false, true]);
  });

  it("block a replay that passes another row", async () => {
    const pay = task((_row) => {}, { name: "pay" });
    const paying = (id) => () => pay(new Row(id)).then(() => pause("go"));
    await reaches((await redeploy(paying(1), paying(2))).run, "blocked");
  });

  it("warn when their data cannot be seen, and never get another's result", async () => {
    const warnings = captureWarnings();
    class Sealed {
      #amount;
      constructor(amount) {
        this.#amount = amount;
      }
      get amount() {
        return this.#amount;
      }
    }
    const pay = task((row) => row.amount, { name: "pay" });
    const run = await retried(async (repaired) => {
      const amount = await pay(new Sealed(repaired ? 2 : 1));
      return failUnless(repaired).then(() => amount);
    });
    expect([await run.result(), warnings()]).toEqual([2, [expect.stringContaining("whose data cannot be seen")]]);
  });
});

describe("methods of one name in two classes", () => {
  it("are told apart in a retry", async () => {
    const sent = [];
    const [email, sms] = senders(sent);
    const run = await retried(async (repaired) => {
      const results = repaired ? [await sms.send("hi"), await email.send("hi")] : [await email.send("hi")];
      return failUnless(repaired).then(() => results);
    });
    expect([await run.result(), sent.map(({ channel }) => channel)]).toEqual([
      ["sms", "email"],
      ["email", "sms"],
    ]);
    expect(sent[0].key).not.toBe(sent[1].key);
  });

  it("are told apart in a task that runs again", async () => {
    const sent = [];
    let order = senders(sent);
    const notify = task(async () => [await order[0].send("hi"), await order[1].send("hi")], { name: "notify" });
    const isCut = ({ type, name }) => type === "completed" && name === "notify";
    const run = await cutOff(
      () => notify(),
      isCut,
      () => (order = order.toReversed()),
    );
    expect([await run.result(), sent.length]).toEqual([["sms", "email"], 2]);
  });

  it("still replay when the class is renamed and the method edited", async () => {
    class Before {
      @task async send() {
        return "recorded";
      }
    }
    class After {
      @task async send() {
        return "ran again";
      }
    }
    const sending = (type) => async () => [await new type().send(), await pause("go")];
    expect(await (await redeploy(sending(Before), sending(After))).run.result()).toEqual(["recorded", "resumed"]);
  });
});

describe("the object that a task is called on", () => {
  it("tells two accounts apart, whatever field names them", async () => {
    const paid = [];
    class Account {
      constructor(public owner) {}
      @task async pay(_cents) {
        paid.push(this.owner);
      }
    }
    const run = await retried(async (repaired) => {
      for (const owner of repaired ? ["a", "b"] : ["b"]) await new Account(owner).pay(100);
      await failUnless(repaired);
    });
    await run.result();
    expect(paid).toEqual(["b", "a"]);
  });

  it.each(["held by the workflow", "one of a kind"])("may have another id after a restart if it is %s", async (how) => {
    let charges = 0;
    const backend = memory();
    function boot(repaired) {
      class Payments {
        id = crypto.randomUUID();
        @task async charge() {
          charges++;
        }
      }
      const payments = new Payments();
      class Orders {
        held = how === "one of a kind" ? undefined : { payments, spare: new Payments() };
        @workflow async checkout() {
          await payments.charge();
          await failUnless(repaired);
        }
      }
      return engineFor([new Orders()], { backend });
    }
    const first = await boot(false);
    await rejection(first.run("checkout", undefined, { id: "run" }));
    await first.close();
    await (await (await (await boot(true)).getRun("run")).retry()).result();
    expect(charges).toBe(1);
  });
});

describe("a task that is restarted", () => {
  const restartedAtItsEnd = (body, between) =>
    cutOff(
      () => task(body, { name: "outer" })(),
      ({ type, name }) => type === "completed" && name === "outer",
      between,
    );

  it("does not let a recorded sleep win a race that it had lost to plain work", async () => {
    const done = [];
    const act = task((what) => void done.push(what), { name: "act" });
    const pass = task(() => delay(400), { name: "pass" });
    const run = await restartedAtItsEnd(async () => {
      const running = pass();
      await act(await Promise.race([delay(10).then(() => "accept"), sleep(300).then(() => "reject")]));
      await running;
    });
    await run.result();
    expect(done).toEqual(["accept"]);
  });

  it("keeps to the old side of a patched that it had passed", async () => {
    let upgraded = false;
    const paid = [];
    const [oldPay, newPay] = ["old", "new"].map((name) => task(() => void paid.push(name), { name }));
    const body = () => (upgraded && patched("pay") ? newPay() : oldPay()).then(() => upgraded && patched("later"));
    const run = await restartedAtItsEnd(body, () => {
      upgraded = true;
    });
    expect([await run.result(), paid]).toEqual([true, ["old"]]);
  });
});

describe("a retry", () => {
  it("does not give the first item of a loop the uuid() of the second", async () => {
    const paid = [];
    const check = task((item) => (paid.length === 0 && item === "a" ? Promise.reject(new Error("down")) : 0), {
      name: "check",
    });
    const pay = task((item, reference) => void paid.push({ item, reference }), { name: "pay" });
    const run = await retried(async (repaired) => {
      for (const item of ["a", "b"])
        await check(item).then(
          async () => pay(item, await uuid()),
          () => {},
        );
      await failUnless(repaired);
    });
    await run.result();
    expect([paid.map(({ item }) => item), paid[0].reference === paid[1].reference]).toEqual([["b", "a"], false]);
  });

  it.each(["nothing", "a step"])(
    "keeps each uuid() in its place when a failure that was caught with %s is gone",
    async (handler) => {
      const paid = [];
      const pay = task((item, reference) => void paid.push([item, reference]), { name: "pay" });
      const check = task(() => (paid.length === 0 ? Promise.reject(new Error("down")) : 0), { name: "check" });
      const payWithReference = async (item) => pay(item, await uuid());
      const run = await retried(async (repaired) => {
        try {
          await check();
          await payWithReference("a");
        } catch {
          if (handler === "a step") await sleep(1);
        }
        await payWithReference("b");
        await failUnless(repaired);
      });
      await run.result();
      expect([paid.map(([item]) => item), paid[0][1] === paid[1][1]]).toEqual([["b", "a"], false]);
    },
  );

  it.each(["task", "child"])("reuses the try that succeeded in a loop of tries at a %s", async (kind) => {
    let calls = 0;
    const charge = task(() => (++calls === 1 ? Promise.reject(new Error("blip")) : calls), { name: "charge" });
    const child = workflow(() => charge(), { name: "child" });
    const once = async () => (kind === "task" ? charge() : (await startChild(child)).result());
    const body = async (repaired) => {
      const receipt = await once().catch(() => sleep(1).then(once));
      return failUnless(repaired).then(() => receipt);
    };
    expect([await (await retried(body, [child])).result(), calls]).toEqual([2, 2]);
  });

  it("does not let a deadline that has been slept before beat a task that runs again", async () => {
    const book = task(() => delay(5).then(() => "booked"), { name: "book", compensate() {} });
    const run = await retried(async (repaired) => {
      const deadline = sleep(repaired ? "1h" : 300);
      const winner = await Promise.race([book(), deadline]);
      await deadline;
      return failUnless(repaired).then(() => winner);
    });
    expect(await run.result()).toBe("booked");
  });

  it("gives up the failed run's order when its tasks now wait for each other", async () => {
    let unlocked = Promise.resolve();
    const second = gate();
    const step = task((name) => (name === "a" ? unlocked : delay(20)), { name: "step", compensate() {} });
    const run = await retried(async (repaired) => {
      if (repaired) unlocked = second;
      await Promise.all([step("a"), step("b").then(() => repaired && second.open())]);
      return failUnless(repaired).then(() => "done");
    });
    expect(await run.result()).toBe("done");
  });

  it("gives each branch its own uuid() and now(), whichever is faster now", async () => {
    const seen = { a: [], b: [] };
    let slow = "b";
    const hold = task((name) => delay(name === slow ? 30 : 0), { name: "hold", compensate() {} });
    const branch = async (name) => {
      await hold(name);
      seen[name].push([await uuid(), await now()]);
    };
    const run = await retried(async (repaired) => {
      if (repaired) slow = "a";
      await Promise.all(["a", "b"].map(branch));
      await failUnless(repaired);
    });
    await run.result();
    expect([seen.a[1], seen.b[1]]).toEqual([seen.a[0], seen.b[0]]);
    expect(seen.a[0][0]).not.toBe(seen.b[0][0]);
  });

  it("does not let a branch that had failed take the result of one that lags", async () => {
    let opened = 0;
    const open = task(() => ++opened, { name: "open" });
    const hold = task(() => delay(30), { name: "hold", compensate() {} });
    const run = await retried(async (repaired) => {
      const branches = await Promise.allSettled([failUnless(repaired).then(() => open()), hold().then(() => open())]);
      return failUnless(repaired).then(() => branches.map(({ value }) => value));
    });
    expect(await run.result()).toEqual([2, 1]);
  });

  it("does not repeat the step after a race that another side wins now", async () => {
    let [shipped, slow] = [0, "b"];
    const quote = task((name) => delay(name === slow ? 40 : 0), { name: "quote", compensate() {} });
    const ship = task((_order) => void shipped++, { name: "ship" });
    const run = await retried(async (repaired) => {
      if (repaired) slow = "a";
      await Promise.race([quote("a"), quote("b")]);
      await ship("order");
      await failUnless(repaired);
    });
    await run.result();
    expect(shipped).toBe(1);
  });

  it("lets no new resume overtake the failed run's answer, but answers a pause in a task that runs again", async () => {
    let repaired = false;
    const approve = task(() => pause("inner"), { name: "approve", compensate() {} });
    const flow = named(async () => {
      const answer = await Promise.race([pause("other"), approve().then(() => pause("go"))]);
      return failUnless(repaired).then(() => answer);
    });
    const run = await (await engineFor([flow])).start(flow);
    await run.resume("inner");
    await run.resume("go", "first");
    await rejection(run.result());
    repaired = true;
    const second = await run.retry();
    await second.resume("other", "new");
    await second.resume("inner");
    expect(await second.result()).toBe("first");
  });

  it("goes on from a reused step beside a pause that nobody answers", async () => {
    const run = await retried((repaired) => Promise.race([pause("never"), uuid().then(() => failUnless(repaired))]));
    expect(await run.result()).toBeUndefined();
  });

  it("keeps its keys when it is restarted", async () => {
    const [keys, backend] = [[], memory()];
    const body = () => {
      keys.push(currentTask().idempotencyKey);
      if (keys.length === 1) throw new Error("no answer");
      return keys.length === 2 ? aborted() : undefined;
    };
    const flow = named(() => task(body, { name: "charge" })());
    const first = await engineFor([flow], { backend });
    const run = await first.start(flow);
    await rejection(run.result());
    const { id } = await run.retry();
    await until(async () => expect((await journalOf(backend, id)).join()).toContain('"started"'));
    await first.close({ grace: 0 });
    await (await (await engineFor([flow], { backend })).getRun(id)).result();
    expect([keys.length, new Set(keys).size]).toEqual([3, 1]);
  });
});

describe("patched", () => {
  it("is stored before a step starts because of it", async () => {
    const backend = memory();
    const look = task(async () => (await journalOf(backend, "run")).join().includes('"patch"'), { name: "look" });
    const flow = named(() => patched("new") && look());
    expect(await (await engineFor([flow], { backend })).run(flow, undefined, { id: "run" })).toBe(true);
  });

  it("is true just after the last recorded step, and stays so at the next restart", async () => {
    const answers = [];
    const after = async () => {
      await pause("go");
      answers.push(patched("new"));
      await pause("end");
    };
    const { engine, run, backend } = await redeploy(() => pause("go"), after);
    await until(async () => expect((await run.inspect()).waitingFor).toEqual(["end"]));
    await engine.close();
    const again = await (await engineFor([named(after)], { backend })).getRun("run");
    await again.resume("end");
    await again.result();
    expect(answers).toEqual([true, true]);
  });

  it("is false in a retry that has the old side's result, and true past where the failed run got", async () => {
    const paid = [];
    const [oldPay, newPay] = ["old", "new"].map((name) => task(() => void paid.push(name), { name }));
    const run = await retried(async (repaired) => {
      await (repaired && patched("pay") ? newPay() : oldPay());
      await failUnless(repaired);
      return patched("later");
    });
    expect([await run.result(), paid]).toEqual([true, ["old"]]);
  });
});

describe("a workflow that is given by reference", () => {
  const define = () =>
    class Charge {
      @workflow async run() {
        return "charged";
      }
    };
  class Refund {
    @workflow async run() {
      return "refunded";
    }
  }

  it("is refused when the engine has only another of that name", async () => {
    const parent = named(() => startChild(new Refund().run));
    const engine = await engineFor([new (define())(), parent]);
    const refusal = { code: "WORKFLOW_NOT_FOUND", message: expect.stringContaining("a method of Refund") };
    await expect(engine.start(new Refund().run)).rejects.toMatchObject(refusal);
    await expect(engine.run(parent)).rejects.toMatchObject(refusal);
    expect((await engine.listRuns({ workflow: "run" })).runs).toEqual([]);
  });

  it("may come from a reloaded copy of its class", async () => {
    expect(await (await engineFor([new (define())()])).run(new (define())().run)).toBe("charged");
  });
});
