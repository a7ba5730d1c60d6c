import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { follow } from "./follow.js";

test("whoever waits for a cancellation is told when its undoing cannot go on", async () => {
  const run = { id: "c", workflow: "checkout", state: "cancelling" };
  const error = { name: "RegError", message: "The code has changed." };
  const runs = {
    status: async () => ({ ...run, error, steps: [], reasons: [{ level: "error", title: "Stuck", error }] }),
    async *events(_run, _after, signal) {
      yield { event: { type: "run.cancelling" } };
      await once(signal, "abort");
    },
  };
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  const connection = { runs, command: (...words) => words.join(" ") };
  const { signal } = new AbortController();
  expect(await follow(connection, run, { until: "rest", signal })).toEqual({ ...run, error });
  expect(write.mock.calls.join()).toMatch(/The code has changed.*terminate checkout c/s);
});
