import { type Duration, RegError } from "@reg/core";
import { checkOptions, parseDuration } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import { calledThrough } from "../steps/call-site.js";
import { activeContext } from "../steps/context.js";
import { needsEngine, plainHost } from "../task/plain-host.js";

/** The last moment that a `Date` can hold. */
const END_OF_TIME = 8.64e15;

function deadline(now: number, duration: Duration, what: string): number {
  return Math.min(Math.ceil(now + parseDuration(duration, what)), END_OF_TIME);
}

/**
 * Waits for a time, or until a date. Under an engine the deadline is stored and the run leaves memory, so a sleep
 * may last months.
 *
 * @example
 * await sleep("7d");
 */
export function sleep(time: Duration | Date): Promise<void> {
  const context = activeContext();
  const { clock } = context?.host ?? plainHost;
  const until = time instanceof Date ? time.getTime() : deadline(clock.now(), time, "The time to sleep");
  if (Number.isNaN(until)) throw new RegError("INVALID_DURATION", "sleep was given an invalid Date.");
  if (!context) return new Promise((resolve) => clock.at(until, resolve));
  return context.wait({ kind: "sleep", until }).promise as Promise<void>;
}

export interface PauseOptions {
  /** How long to wait before throwing `TimeoutError`. Default: for ever. */
  timeout?: Duration;
}

/**
 * Waits for `run.resume(name, value)`, from any process, and returns the value. A resume that came earlier is kept.
 *
 * @example
 * const approved = await pause<boolean>("approval", { timeout: "2d" });
 */
export function pause<Value = unknown>(name: string, options?: PauseOptions): Promise<Value> {
  expectOption(typeof name === "string" && name !== "", "pause", "the name", "a string that is not empty");
  checkOptions("pause", options, ["timeout"]);
  const context = activeContext();
  if (!context) return Promise.reject(needsEngine("pause()"));
  const timeout = options?.timeout;
  const until = timeout === undefined ? undefined : deadline(context.host.clock.now(), timeout, "pause: timeout");
  calledThrough(pause);
  return context.wait({ kind: "pause", name, until }).promise as Promise<Value>;
}
