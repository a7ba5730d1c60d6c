import { activeContext, type ChildRuns, contexts, currentTask } from "../steps/context.js";
import { watched } from "../steps/listeners.js";
import type { TaskDefinition } from "../task/definition.js";
import { needsEngine } from "../task/plain-host.js";
import { callTask } from "../task/task.js";
import { definitionOf } from "./definition.js";
import type { WorkflowArguments } from "./workflow.js";

/** A run that `startChild` started. */
export interface ChildRun<Result> {
  readonly id: string;
  /** Waits for the child to end, as a step of the calling workflow. */
  result(): Promise<Result>;
}

function children(): ChildRuns {
  const runs = contexts.getStore()?.host.children;
  if (!runs) throw needsEngine("startChild()");
  return runs;
}

/**
 * Starts a run of its own, once however often the caller is replayed. It goes on when the caller ends or is cancelled.
 *
 * @example
 * const child = await startChild(this.sendInvoice, order);
 * await child.result(); // optional
 */
export function startChild<Args extends WorkflowArguments, Result>(
  workflow: (this: never, ...args: Args) => Promise<Result>,
  ...input: Args
): Promise<ChildRun<Result>>;
export function startChild(workflow: string, input?: unknown): Promise<ChildRun<unknown>>;
export function startChild(workflow: unknown, input?: unknown): Promise<ChildRun<unknown>> {
  return watched(start(workflow, input));
}

async function start(workflow: unknown, input: unknown): Promise<ChildRun<unknown>> {
  if (!activeContext()?.host.children) throw needsEngine("startChild()");
  const name = typeof workflow === "string" ? workflow : (definitionOf(workflow)?.name ?? "");
  const step: TaskDefinition = {
    kind: "child",
    name,
    checkArguments: true,
    async body(given) {
      const { idempotencyKey } = currentTask();
      return (await children().start(workflow, given, idempotencyKey)) ?? idempotencyKey;
    },
  };
  const id = (await callTask(step, undefined, [input])) as string;
  const join: TaskDefinition = {
    kind: "join",
    name,
    checkArguments: true,
    body: () => children().result(id, currentTask().signal),
  };
  return { id, result: () => callTask(join, undefined, [id]) };
}
