import type { TaskDefinition } from "../task/definition.js";
import { callTask } from "../task/task.js";
import { encode } from "../values/encode.js";
import type { Recording } from "./step-recorder.js";

/**
 * Makes the asynchronous check of an inner workflow's input a step, since it may take any time and answer differently
 * on replay. Where its answer cannot be stored, or the run's scheme has no such step, the run just counts as at work.
 */
export async function awaitCheck<Result>(
  recording: Recording,
  workflow: string,
  input: unknown,
  check: Promise<Result>,
): Promise<Result> {
  if (recording.history.scheme > 1) {
    // On replay nothing awaits it.
    check.catch(() => {});
    const body = (): Promise<[Result] | undefined> => check.then(ifStorable);
    const step: TaskDefinition = { kind: "value", name: `${workflow} input`, body, checkArguments: true };
    const stored = (await callTask(step, undefined, [input])) as [Result] | undefined;
    if (stored) return stored[0];
  }
  return recording.calls.during(check).finally(() => recording.run.schedule());
}

function ifStorable<Result>(result: Result): [Result] | undefined {
  try {
    encode([result], "");
    return [result];
  } catch {
    return undefined;
  }
}
