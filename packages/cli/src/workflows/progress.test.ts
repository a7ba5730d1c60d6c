import { expect, onTestFinished, test, vi } from "vitest";
import { Progress } from "./progress.js";

test("a flood of steps is counted, a failure in it is shown, and lines come back when it is over", () => {
  vi.useFakeTimers();
  vi.stubEnv("NO_COLOR", "1");
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => {
    write.mockRestore();
    vi.unstubAllEnvs();
    vi.useRealTimers();
  });
  const progress = new Progress();
  const step = (type, name, more) =>
    progress.show({ type, name, step: name, kind: "task", at: "2026-03-14T02:31:11Z", ...more });
  for (let second = 0; second < 2; second++) {
    for (let index = 0; index < 5_000; index++) step("step.completed", "row");
    vi.advanceTimersByTime(1_000);
  }
  step("step.failed", "ship", { error: new Error("Down") });
  step("step.completed", "row");
  vi.advanceTimersByTime(1_000);
  step("step.completed", "last");
  progress.stop();
  expect(write.mock.calls.map(([text]) => text.trimEnd())).toEqual([
    ...Array(20).fill("✓ row 0ms"),
    "✓ 4,980 more steps",
    "✓ 5,000 more steps",
    "✕ ship Error: Down",
    "✓ 1 more step",
    "✓ last 0ms",
  ]);
  expect(vi.getTimerCount()).toBe(0);
});
