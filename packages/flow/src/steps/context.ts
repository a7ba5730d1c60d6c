import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { RegError } from "@reg/core";
import { shared } from "@reg/core/internal";
import type { Clock } from "../time/clock.js";

export type Body = (this: unknown, ...args: unknown[]) => unknown;
export type HandlerRole = "fallback" | "rollback" | "compensate";
/** `value` is `now()` and its like, `child` is `startChild`, and `join` is the wait for a child's result. */
export type TaskKind = "task" | "value" | "child" | "join";
export type StepKind = TaskKind | HandlerRole | "sleep" | "pause";

/** The part of a task's definition that says what is called. */
export interface Callable {
  readonly kind: TaskKind;
  readonly name: string;
  readonly body: Body;
}

/** What `currentTask()` returns. */
export interface TaskContext<Secret extends string = string> {
  /** The task's name. */
  readonly name: string;
  /** Aborted when the attempt times out, its run is cancelled, or the engine gives the run up. */
  readonly signal: AbortSignal;
  /** Starts at 1. */
  readonly attempt: number;
  /** The values of the task's `secrets`. */
  readonly secrets: Readonly<Record<Secret, string>>;
  /** A UUID that is the same whenever this call is repeated, until it has been rolled back or compensated. */
  readonly idempotencyKey: string;
  /** In a fallback, rollback or compensation: the failure that led to it. */
  readonly error: unknown;
}

/** What `currentRun()` returns. */
export interface RunContext<Input = unknown> {
  readonly id: string;
  /** The workflow's name. */
  readonly workflow: string;
  readonly input: Input;
  /** Aborted when the run is cancelled or times out. */
  readonly signal: AbortSignal;
}

export type WaitRequest =
  | { readonly kind: "sleep"; readonly until: number }
  | { readonly kind: "pause"; readonly name: string; readonly until: number | undefined };

export interface Wait {
  readonly promise: Promise<unknown>;
  /** Stops waiting, and rejects the promise. */
  drop(reason: Error): void;
}

/** Starts and awaits the runs of `startChild`. */
export interface ChildRuns {
  /** Gives the id of the run to await, if that is not `id` but a retry of it. */
  start(workflow: unknown, input: unknown, id: string): Promise<string | undefined>;
  result(id: string, signal: AbortSignal): Promise<unknown>;
}

/** What a body gets from its engine, or in the absence of one. */
export interface Environment {
  readonly clock: Clock;
  /** Undefined when there is no engine. */
  readonly children: ChildRuns | undefined;
  patched(id: string): boolean;
  /** Makes the engine wait for an asynchronous check of a workflow's input, and gives the check's result. */
  awaitCheck?<Result>(workflow: string, input: unknown, check: Promise<Result>): Promise<Result>;
}

/**
 * The body that is running: a workflow's, or one attempt of a task. Another copy of this package may be the
 * caller, so this interface and the definitions that pass through it may grow but not change.
 */
export interface Context {
  readonly host: Environment;
  /** The `this` for a method that is passed bare. */
  readonly self: unknown;
  readonly task: TaskContext | undefined;
  readonly run: RunContext | undefined;
  /** The body is over, and what is called from its leftover callbacks is a plain call. */
  readonly expired: boolean;
  call(task: Callable, self: unknown, args: unknown[]): Promise<unknown>;
  wait(request: WaitRequest): Wait;
  /** Calls back once the body has a sleep or pause open and no task running. Returns a function that cancels. */
  onStall(callback: () => void): () => void;
}

export const contexts: AsyncLocalStorage<Context | undefined> = shared("flow.context", () => new AsyncLocalStorage());

const RESOURCE_OPTIONS = { requireManualDestroy: true };

function enter<Arg>(context: Context, body: (arg: Arg) => unknown, arg: Arg): unknown {
  contexts.enterWith(context);
  return body(arg);
}

/**
 * `contexts.run`, for the path of every call. From Node 24 that copies all contexts on the way in and again on the way
 * out; a resource's scope restores the caller's without a copy.
 */
export const runInContext: typeof enter =
  Number.parseInt(process.versions.node, 10) >= 24
    ? (context, body, arg) => captureAsyncContext().runInAsyncScope(enter as never, undefined, context, body, arg)
    : (context, body, arg) => contexts.run(context, body, arg);

/** The values that every `AsyncLocalStorage` has now, to be entered again with `runInAsyncScope`. */
export function captureAsyncContext(): AsyncResource {
  return new AsyncResource("reg", RESOURCE_OPTIONS);
}

/** The body that a step called now belongs to. */
export function activeContext(): Context | undefined {
  const context = contexts.getStore();
  return context?.expired ? undefined : context;
}

/**
 * The running task's signal, attempt, secrets and idempotency key.
 *
 * @example
 * const { signal, secrets } = currentTask<"API_KEY">();
 * await fetch(url, { signal, headers: { authorization: secrets.API_KEY } });
 */
export function currentTask<Secret extends string = string>(): TaskContext<Secret> {
  const task = contexts.getStore()?.task;
  if (task) return task;
  throw new RegError("NOT_IN_TASK", "currentTask() works only in the body of a task or of one of its handlers.");
}

/**
 * The run that this workflow or task belongs to.
 *
 * @example
 * const { id, signal } = currentRun();
 */
export function currentRun<Input = unknown>(): RunContext<Input> {
  const run = contexts.getStore()?.run;
  if (run) return run as RunContext<Input>;
  throw new RegError("NOT_IN_WORKFLOW", "currentRun() works only in a workflow, or in a task that a workflow called.");
}
