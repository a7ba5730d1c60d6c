import { checkOptions, parseDuration } from "@reg/core/internal";
import { expectOption, messageOf, NonRetryableError, warn } from "../errors.js";
import type { RetryOptions } from "./options.js";

export interface RetryPolicy {
  readonly times: number;
  readonly delay: number;
  readonly backoff: number;
  readonly maxDelay: number;
  readonly jitter: boolean;
  readonly if: RetryOptions["if"];
}

const DEFAULT_MAX_DELAY = 600_000;

export function defineRetry(owner: string, retry: number | RetryOptions | undefined): RetryPolicy | undefined {
  if (retry === undefined) return undefined;
  const options = typeof retry === "number" ? { times: retry } : retry;
  checkOptions(`${owner}: retry`, options, ["times", "delay", "backoff", "maxDelay", "jitter", "if"]);
  const { times, delay = "1s", backoff = 2, maxDelay, jitter = false } = options;
  const countable = (Number.isInteger(times) && times >= 0) || times === Number.POSITIVE_INFINITY;
  expectOption(countable, owner, "retry.times", "a whole number, 0 or more");
  expectOption(Number.isFinite(backoff) && backoff >= 1, owner, "retry.backoff", "a number, 1 or more");
  expectOption(typeof jitter === "boolean", owner, "retry.jitter", "true or false");
  expectOption(options.if === undefined || typeof options.if === "function", owner, "retry.if", "a function");
  const first = parseDuration(delay, `${owner}: retry.delay`);
  return {
    times,
    delay: first,
    backoff,
    maxDelay: parseDuration(maxDelay ?? Math.max(first, DEFAULT_MAX_DELAY), `${owner}: retry.maxDelay`),
    jitter,
    if: options.if,
  };
}

/** How long to wait after attempt number `attempt` failed, or undefined when it was the last. */
export async function retryDelay(policy: RetryPolicy, error: unknown, attempt: number): Promise<number | undefined> {
  if (attempt > policy.times || error instanceof NonRetryableError) return undefined;
  try {
    if (policy.if && !(await policy.if(error, attempt))) return undefined;
  } catch (thrown) {
    warn("RETRY_IF_THREW", `A task's retry.if threw, so the task is not retried: ${messageOf(thrown)}`);
    return undefined;
  }
  // 0 times an overflowed power is NaN.
  const delay = policy.delay && Math.min(policy.delay * policy.backoff ** (attempt - 1), policy.maxDelay);
  return Math.ceil(policy.jitter ? delay * (0.5 + Math.random() / 2) : delay);
}
