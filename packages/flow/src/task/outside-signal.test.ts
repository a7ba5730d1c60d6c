import { getEventListeners } from "node:events";
import { describe, expect, it } from "vitest";
import { modes, rejection } from "../fixtures/harness.js";
import { CancelledError, currentTask, task } from "../index.js";

describe.each([{ mode: "as a plain call", run: (body) => body() }, ...modes])("a task's signal $mode", ({ run }) => {
  it("ends the wait for a retry, and rolls back with no fallback", async () => {
    const stop = new AbortController();
    const seen = [];
    const body = () => {
      seen.push("body");
      setTimeout(() => stop.abort("enough"), 20);
      throw new Error("no");
    };
    const flaky = task(body, {
      signal: stop.signal,
      retry: { times: 1, delay: "1h" },
      fallback: () => seen.push("fallback"),
      rollback: () => seen.push("rollback"),
    });
    const error = await rejection(run(() => flaky()));
    expect(error).toBeInstanceOf(CancelledError);
    expect([error.cause, seen]).toEqual(["enough", ["body", "rollback"]]);
  });

  it("aborts the body, and gives up one that outstays its grace", async () => {
    const stop = new AbortController();
    let own: AbortSignal;
    const body = () => {
      own = currentTask().signal;
      stop.abort();
      return new Promise(() => {});
    };
    expect(await rejection(run(() => task(body, { signal: stop.signal, grace: 5 })()))).toBeInstanceOf(CancelledError);
    expect(own.aborted).toBe(true);
  });

  it("starts nothing once it is aborted", async () => {
    const seen = [];
    const late = task(() => seen.push("body"), { signal: AbortSignal.abort() });
    expect(await rejection(run(() => late()))).toBeInstanceOf(CancelledError);
    expect(seen).toEqual([]);
  });

  it("keeps no listener after its calls", async () => {
    const { signal } = new AbortController();
    const double = task((n) => n * 2, { name: "double", signal });
    expect(await run(() => double.map([1, 2, 3]))).toEqual([2, 4, 6]);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });
});

it("refuses a signal that is none", () => {
  expect(() => task(() => {}, { signal: new AbortController() })).toThrow("signal must be an AbortSignal");
});
