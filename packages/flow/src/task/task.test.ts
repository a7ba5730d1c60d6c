import { AsyncLocalStorage } from "node:async_hooks";
import { getEventListeners } from "node:events";
import { getMetadata } from "@reg/core";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { aborted, captureWarnings, delay, failing, gate, logged, modes, rejection } from "../fixtures/harness.js";
import { currentTask, NonRetryableError, TimeoutError, task } from "../index.js";

const throwing = (error) => () => {
  throw error;
};

describe.each([{ mode: "as a plain call", run: (body) => body() }, ...modes])("a task $mode", ({ run }) => {
  it("is called at most once more than retry.times, with attempts counted from 1", async () => {
    const attempts = [];
    const flaky = task(
      () => {
        attempts.push(currentTask().attempt);
        throw new RangeError(`attempt ${attempts.length}`);
      },
      { retry: { times: 3, delay: 0 } },
    );
    const error = await rejection(run(() => flaky()));
    expect(attempts).toEqual([1, 2, 3, 4]);
    expect(error).toBeInstanceOf(RangeError);
    expect(error.message).toBe("attempt 4");
  });

  it("does not retry a NonRetryableError, a subclass of it, or one from a task it called", async () => {
    class Declined extends NonRetryableError {}
    const inner = task(throwing(new Declined("no")));
    for (const body of [throwing(new NonRetryableError("no")), throwing(new Declined("no")), () => inner()]) {
      const spy = vi.fn(body);
      const outer = task(spy, { retry: { times: 5, delay: 0 } });
      expect(await rejection(run(() => outer()))).toBeInstanceOf(NonRetryableError);
      expect(spy).toHaveBeenCalledTimes(1);
    }
  });

  it("shows retry.if and the handlers the original error", async () => {
    class Private extends Error {}
    const original = new Private("x");
    const seen = [];
    const options = {
      retry: { times: 5, delay: 0, if: (error, attempt) => seen.push(error) && attempt < 2 },
      fallback: () => seen.push(currentTask().error),
    };
    await run(() => task(throwing(original), options)());
    expect(seen).toHaveLength(3);
    for (const error of seen) expect(error).toBe(original);
  });

  it("shows retry.if the original error of a task that it called", async () => {
    class RateLimited extends Error {}
    const inner = task(() => Promise.reject(new RateLimited()));
    const retry = { times: 1, delay: 0, if: (error) => error instanceof RateLimited };
    expect(await run(() => task(() => (currentTask().attempt === 1 ? inner() : "retried"), { retry })())).toBe(
      "retried",
    );
  });

  it("warns of a compensation that failed when it goes on to succeed", async () => {
    const warnings = captureWarnings();
    const inner = task(() => {}, { name: "inner", compensate: throwing(new Error("stuck")) });
    const body = () => (currentTask().attempt === 1 ? inner().then(failing()) : undefined);
    await run(() => task(body, { retry: { times: 1, delay: 0 } })().then(task(body, { fallback() {} })));
    expect(warnings()).toEqual(Array(2).fill(expect.stringContaining('"inner" was not undone')));
  });

  it("keeps its own error when retry.if throws", async () => {
    const warnings = captureWarnings();
    const broken = task(throwing(new Error("own")), { retry: { times: 1, if: throwing(new Error("bug")) } });
    await expect(run(() => broken())).rejects.toThrow("own");
    expect(warnings()).toEqual([expect.stringContaining("bug")]);
  });

  it("gives a fallback its this and arguments, by name or as a function", async () => {
    class Shop {
      fee = 2;
      @task.withOptions({ fallback: "later" })
      async byName(_amount, _note) {
        throw new Error("down");
      }
      @task.withOptions({
        fallback(amount) {
          return amount * this.fee;
        },
      })
      async byFunction(_amount) {
        throw new Error("down");
      }
      later(amount, note) {
        return `${amount + this.fee} ${note}`;
      }
    }
    const shop = new Shop();
    expect(await run(async () => [await shop.byName(1, "x"), await shop.byFunction(5)])).toEqual(["3 x", 10]);
  });

  it("rolls back only when the fallback threw too, and throws the fallback's error", async () => {
    const rollback = vi.fn();
    await run(() => task(throwing(new Error("a")), { fallback: () => 1, rollback })("arg"));
    expect(rollback).not.toHaveBeenCalled();
    const doomed = task(throwing(new Error("a")), { fallback: throwing(new TypeError("b")), rollback });
    expect(await rejection(run(() => doomed("arg")))).toEqual(new TypeError("b"));
    expect(rollback.mock.calls).toEqual([["arg"]]);
  });

  it("reports a failed rollback beside the error", async () => {
    const doomed = task(throwing(new Error("first")), { name: "write", rollback: throwing(new Error("second")) });
    const error = await rejection(run(() => doomed()));
    expect(error.message).toBe("first");
    expect(error.compensationErrors).toMatchObject([{ code: "ROLLBACK_FAILED", cause: { message: "second" } }]);
  });

  it("times out a body that ignores its signal, drops the late result, and tries again", async () => {
    const late = gate();
    const signals = [];
    const slow = task(
      async () => {
        signals.push(currentTask().signal);
        if (signals.length === 1) return late;
        late.open("late");
        await null;
        return "second";
      },
      { timeout: 50, retry: { times: 1, delay: 0 } },
    );
    expect(await run(() => slow())).toBe("second");
    expect(signals.map((signal) => signal.aborted)).toEqual([true, false]);
    expect(signals[0].reason).toBeInstanceOf(TimeoutError);
  });

  it("lets a timed-out attempt end before the rollback, and call no more tasks", async () => {
    const log = [];
    const inner = logged(log, "inner");
    const body = async () => {
      await aborted().catch(() => delay(20));
      log.push((await rejection(inner())).name);
    };
    const slow = task(body, { timeout: 10, grace: "1m", rollback: () => log.push("rollback") });
    expect(await rejection(run(() => slow()))).toBeInstanceOf(TimeoutError);
    expect(log).toEqual(["TimeoutError", "rollback"]);
  });

  it("rolls back after the grace when a timed-out body never ends", async () => {
    const rollback = vi.fn();
    await rejection(run(() => task(gate, { timeout: 5, grace: 5, rollback })()));
    expect(rollback).toHaveBeenCalledTimes(1);
  });

  it("aborts the tasks that a timed-out attempt called", async () => {
    const rollback = vi.fn();
    const inner = task(aborted, { retry: 5, fallback: () => "never", rollback });
    expect(await rejection(run(() => task(() => inner(), { timeout: 20 })()))).toBeInstanceOf(TimeoutError);
    expect(rollback).toHaveBeenCalledTimes(1);
  });

  it("keeps the idempotency key across attempts, and gives each call and handler its own", async () => {
    const keys = [];
    const note = () => void keys.push(currentTask().idempotencyKey);
    const fail = () => {
      note();
      throw new Error("x");
    };
    const doomed = task(fail, { retry: { times: 1, delay: 0 }, fallback: fail, rollback: note });
    await run(async () => [await rejection(doomed()), await rejection(doomed())]);
    expect(keys.map((key) => keys.indexOf(key))).toEqual([0, 0, 2, 3, 4, 4, 6, 7]);
    expect(keys[0]).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-8[\da-f]{3}-[\da-f]{12}$/);
  });

  it("keeps a nested task's key across its parent's attempts, until it is compensated", async () => {
    const keys = { kept: [], undone: [] };
    const note = (name) => void keys[name].push(currentTask().idempotencyKey);
    const kept = task(note, { name: "kept" });
    const undone = task(note, { name: "undone", compensate() {} });
    const body = async () => {
      await kept("kept");
      await undone("undone");
      throw new Error("x");
    };
    await rejection(run(() => task(body, { retry: { times: 2, delay: 0 } })()));
    expect(keys.kept).toHaveLength(3);
    expect([new Set(keys.kept).size, new Set(keys.undone).size]).toEqual([1, 3]);
  });

  it("gives nested calls their keys by arguments, whatever order an attempt makes them in", async () => {
    const keys = { a: new Set(), b: new Set() };
    const charge = task((who) => void keys[who].add(currentTask().idempotencyKey));
    const body = async () => {
      for (const who of currentTask().attempt === 1 ? "ab" : "ba") await charge(who);
      throw new Error("x");
    };
    await rejection(run(() => task(body, { retry: { times: 1, delay: 0 } })()));
    expect([keys.a.size, keys.b.size, new Set([...keys.a, ...keys.b]).size]).toEqual([1, 1, 2]);
  });

  it("compensates the tasks of a failed attempt once they have settled, and calls them afresh", async () => {
    const log = [];
    const [quick, slow] = [logged(log, "quick"), logged(log, "slow", () => delay(20))];
    const body = async () => {
      await quick();
      await Promise.all([slow(), currentTask().attempt === 1 && failing()()]);
    };
    await run(() => task(body, { retry: { times: 1, delay: 0 }, compensate() {} })());
    expect(log).toEqual(["quick", "slow", "undo slow", "undo quick", "quick", "slow"]);
  });

  it("reads secrets from the environment, and fails at once for a missing one", async () => {
    vi.stubEnv("REG_TEST_KEY", "s3cret");
    onTestFinished(() => void vi.unstubAllEnvs());
    const read = () => currentTask().secrets.REG_TEST_KEY.length;
    expect(await run(() => task(read, { secrets: ["REG_TEST_KEY"] })())).toBe(6);
    const body = vi.fn();
    const error = await rejection(run(() => task(body, { secrets: ["constructor"], retry: 9, fallback: body })()));
    expect(error).toMatchObject({ code: "MISSING_SECRET", message: expect.stringContaining('"constructor"') });
    expect(body).not.toHaveBeenCalled();
  });

  it("names a handler that does not exist before the body runs", async () => {
    const body = vi.fn();
    const shop = { charge: task(body, { name: "charge", fallback: "chargeLatr" }), chargeLater() {} };
    await expect(run(() => shop.charge())).rejects.toThrow('Did you mean "chargeLater"?');
    expect(body).not.toHaveBeenCalled();
  });

  it("makes a plain call of a task that a finished task's callback calls", async () => {
    const called = gate();
    const late = task(() => "late");
    await run(() => task(() => void setTimeout(() => called.open(late()), 30))());
    expect(await called).toBe("late");
  });
});

describe("waits between attempts", () => {
  async function waitsOf(retry) {
    vi.useFakeTimers({ loopLimit: 100_000 });
    onTestFinished(() => void vi.useRealTimers());
    const times = [];
    const body = () => {
      times.push(Date.now());
      throw new Error("x");
    };
    const failed = rejection(task(body, { retry, timeout: "1h" })());
    await vi.runAllTimersAsync();
    await failed;
    return times.slice(1).map((time, index) => time - times[index]);
  }

  it("are 1, 2 and 4 s by default", async () => expect(await waitsOf(3)).toEqual([1000, 2000, 4000]));

  it("stop growing at maxDelay", async () => {
    expect(await waitsOf({ times: 4, delay: "1m", backoff: 3, maxDelay: "5m" })).toEqual([6e4, 18e4, 3e5, 3e5]);
  });

  it("are never shorter than a delay that was asked for", async () => {
    expect(await waitsOf({ times: 2, delay: "8m" })).toEqual([48e4, 6e5]);
    expect(await waitsOf({ times: 2, delay: "1h" })).toEqual([36e5, 36e5]);
  });

  it("are between half and all of the delay with jitter", async () => {
    const waits = await waitsOf({ times: 40, delay: 1000, backoff: 1, jitter: true });
    expect(waits.filter((wait) => wait < 500 || wait > 1000)).toEqual([]);
    expect(new Set(waits).size).toBeGreaterThan(5);
  });

  it("may be longer than 2^31 ms", async () => {
    expect(await waitsOf({ times: 1, delay: "30d", maxDelay: "30d" })).toEqual([30 * 864e5]);
  });
});

it("keeps the caller's own async context, and leaves none of its own behind", async () => {
  const requests = new AsyncLocalStorage();
  const read = task(() => delay(1).then(() => requests.getStore()));
  const pending = requests.run("request 7", read);
  expect(currentTask).toThrow();
  expect(await pending).toBe("request 7");
});

it("leaves no timer and no abort listener behind, however often it retries", async () => {
  vi.useFakeTimers({ loopLimit: 100_000 });
  onTestFinished(() => void vi.useRealTimers());
  const inner = task(() => currentTask().attempt > 20 || Promise.reject(new Error("x")), { retry: 30, timeout: "1h" });
  const outer = task(
    async () => {
      const { signal } = currentTask();
      await inner();
      return getEventListeners(signal, "abort").length;
    },
    { timeout: "30d" },
  );
  const listeners = outer();
  await vi.advanceTimersByTimeAsync(3 * 3_600_000);
  expect(await listeners).toBe(0);
  expect(vi.getTimerCount()).toBe(0);
});

describe("declaring a task", () => {
  it("works on instance, static and private methods, under the method's name", async () => {
    class Names {
      @task async visible() {
        return [currentTask().name, await this.#hidden(), await Names.shared()];
      }
      @task async #hidden() {
        return currentTask().name;
      }
      @task.withOptions({ name: "other", retry: 2 }) static async shared() {
        return currentTask().name;
      }
    }
    expect(await new Names().visible()).toEqual(["visible", "#hidden", "other"]);
    expect(getMetadata("reg:task", Names, "shared")).toEqual({ name: "other", retry: 2 });
  });

  it("works as an experimental decorator", async () => {
    class Legacy {
      async charge() {
        throw new Error("down");
      }
    }
    const before = Object.getOwnPropertyDescriptor(Legacy.prototype, "charge");
    const options = { fallback: () => currentTask().name };
    Object.defineProperty(Legacy.prototype, "charge", task.withOptions(options)(Legacy.prototype, "charge", before));
    expect(await new Legacy().charge()).toBe("charge");
    expect(getMetadata("reg:task", new Legacy(), "charge")).toBe(options);
  });

  it("gives a function map and withOptions", async () => {
    const half = task((n) => (n % 2 ? Promise.reject(new Error("odd")) : n / 2), { name: "half" });
    expect(await half.withOptions({ fallback: () => currentTask().name }).map([4, 3], { concurrency: 1 })).toEqual([
      2,
      "half",
    ]);
    await expect(half(3)).rejects.toThrow("odd");
  });

  it.each([
    [{ retries: 3 }, 'no option "retries"'],
    [{ retry: { times: 1, dealy: 1 } }, 'Did you mean "delay"?'],
    [{ retry: -1 }, "retry.times must be"],
    [{ retry: {} }, "retry.times must be"],
    [{ retry: { times: 1, backoff: 0.5 } }, "retry.backoff must be"],
    [{ timeout: "30 sec" }, "timeout must be milliseconds"],
    [{ fallback: 5 }, "fallback must be a function or a method's name"],
    [{ secrets: "KEY" }, "secrets must be an array"],
    [{ outputStorage: "dir" }, "outputStorage must be"],
  ])("refuses %j", (options, message) => {
    expect(() => task(() => {}, options)).toThrow(message);
  });

  it("refuses to decorate a field", () => {
    expect(() => {
      class Wrong {
        @task field = async () => {};
      }
      return Wrong;
    }).toThrow("@task goes on a method, but is on a field");
  });

  it("explains currentTask() outside a task", () => {
    expect(currentTask).toThrow("only in the body of a task");
  });
});
