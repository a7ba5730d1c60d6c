import type { Duration } from "@reg/core";
import type { OutputStorage } from "./output-storage.js";

export interface RetryOptions {
  /** Calls after the first: 3 is up to 4 calls. May be `Infinity`. */
  times: number;
  /** The wait before the first retry. Default `"1s"`. */
  delay?: Duration;
  /** Each wait is this many times the one before. Default 2. */
  backoff?: number;
  /** No wait is longer. Default `"10m"`, or `delay` if that is longer. */
  maxDelay?: Duration;
  /** Waits a random time between half of each wait and all of it. Default false. */
  jitter?: boolean;
  /** Retries only when this is true of the error. Default: every error but `NonRetryableError`. */
  if?: (error: unknown, attempt: number) => boolean | Promise<boolean>;
}

/** A function that runs with the task's `this`, or the name of a public method that fits. */
type Handler<This, Args extends unknown[], Result> =
  | ((this: This, ...args: Args) => Result | PromiseLike<Result>)
  | MethodName<This, (...args: Args) => Result | PromiseLike<Result>>;

type MethodName<This, Method> = unknown extends This
  ? never
  : { [Name in keyof This]: This[Name] extends Method ? Name : never }[keyof This] & string;

export interface TaskOptions<This = unknown, Args extends unknown[] = unknown[], Result = unknown> {
  /** The task's name in the journal. Default: the method's or function's own. */
  name?: string;
  /** How many times to retry, or how. Default: no retry. */
  retry?: number | RetryOptions;
  /** For each attempt. Default: none. */
  timeout?: Duration;
  /** How long an aborted attempt may take to end. Default `"1s"` after a timeout, `"3s"` after a cancellation. */
  grace?: Duration;
  /** Cancels the call, also between attempts, as cancelling its caller would. Default: none. */
  signal?: AbortSignal | undefined;
  /** Runs after the last attempt failed. Its value is the task's result. */
  fallback?: Handler<This, Args, Result>;
  /** Cleans up when the task has failed for good. The error still reaches the caller. */
  rollback?: Handler<This, Args, unknown>;
  /** As `timeout`, for the rollback. Default: none. */
  rollbackTimeout?: Duration;
  /** Undoes the task when it succeeded and its caller failed later. */
  compensate?: Handler<This, [result: Result, ...args: Args], unknown>;
  /** Names to read into `currentTask().secrets`. Their values are masked in stored errors and previews. */
  secrets?: readonly string[];
  /** Keeps the result outside the journal. */
  outputStorage?: OutputStorage;
  /** Whether other arguments on replay block the run. Default true. */
  checkArguments?: boolean;
}
