import { describe, expect, test } from "vitest";
import { undoFailure } from "../task/compensation.js";
import { diagnose } from "./diagnose.js";
import { Operator } from "./operator.js";
import { toJson } from "./to-json.js";

const run = (fields) => ({ id: "r", workflow: "checkout", steps: [], compensationErrors: [], ...fields });
const undo = (name, fields) => ({ id: `${name}#1!compensate`, kind: "compensate", name, attempts: [], ...fields });

describe("a cancelling run", () => {
  const steps = [undo("charge", { state: "running" })];

  test("needs a worker but no free place, and can be terminated", () => {
    const [first, second] = diagnose(run({ state: "cancelling", steps }));
    expect(first).toMatchObject({ level: "warning", advice: expect.stringMatching(/worker.*Terminating/) });
    expect(first.advice).not.toContain("place");
    expect(second.title).toBe("Undoing “charge” is running");
  });

  test("with an error is stuck, and none of its steps is said to be running", () => {
    const error = { code: "JOURNAL_MISMATCH", message: "Another step." };
    expect(diagnose(run({ state: "cancelling", steps, error }))).toMatchObject([
      { level: "error", error, advice: expect.stringMatching(/no longer matches.*once a minute.*Terminating/) },
    ]);
  });
});

test.each([new Error("Refused"), "refused", { status: 403 }, undefined])(
  "an error is paired only with the step that threw it: %o",
  (thrown) => {
    const failed = (name) => undo(name, { state: "failed", error: thrown });
    const compensationErrors = [
      new Error('Task "mail" was not undone, because the run was terminated.'),
      undoFailure("compensate", "charge", thrown),
      undoFailure("compensate", "reserve", thrown),
    ];
    const status = run({ state: "cancelled", steps: [failed("reserve"), failed("charge")], compensationErrors });
    const reasons = diagnose(toJson(status)).slice(1);
    expect(reasons.map(({ title, step }) => [title, step])).toEqual([
      ["A step was not undone", undefined],
      ["A step could not be undone", "charge#1!compensate"],
      ["A step could not be undone", "reserve#1!compensate"],
    ]);
  },
);

test("two calls of a task that fail to be undone alike each get their own step", () => {
  const error = new Error("Refused");
  const steps = ["second", "first"].map((id) => undo("charge", { id, state: "failed", error }));
  const compensationErrors = steps.map(() => undoFailure("compensate", "charge", error));
  const reasons = diagnose(toJson(run({ state: "completed", steps, compensationErrors })));
  expect(reasons.map(({ step }) => step)).toEqual(["second", "first"]);
});

test.each(["0b9f6c1e-52a7-4c3d-8e10-7a5d2f9b4c68", "retry-Az09_-Az09_-Az0-"])(
  "a wait leads to the child %s",
  async (child) => {
    const steps = [{ id: "j#1", kind: "join", name: "ship", state: "running", preview: JSON.stringify(child) }];
    const handle = { workflow: "checkout", inspect: async () => run({ state: "running", steps }) };
    const { reasons } = await new Operator({ getRun: async () => handle }).status({ id: "r" });
    expect(reasons).toMatchObject([{ child }]);
  },
);
