import type { HandlerRole } from "../steps/context.js";
import type { Attempt } from "./attempt.js";
import type { TaskDefinition } from "./definition.js";

/** A failed attempt, and what follows from it. */
export interface Failure {
  readonly error: unknown;
  /** When the next attempt is due. Undefined after the last. */
  readonly retryAt?: number | undefined;
  /** The body did its work and only storing the result failed, so a fallback would do that work twice. */
  readonly unstorable?: boolean | undefined;
  /** That result, in the process that got it. */
  readonly result?: unknown;
}

/** A handler that a call wants to run. */
export interface Handler {
  readonly role: HandlerRole;
  readonly task: TaskDefinition;
  readonly args: unknown[];
  /** The failure that led to it. */
  readonly cause: unknown;
}

export interface RunningHandler {
  readonly call: { readonly fallbacks: number; abort(reason: Error): void };
  readonly result: Promise<unknown>;
}

/** All that a `Call` knows of the journal. A plain call has none. */
export interface Recorder {
  /** What an earlier process did of this call. Undefined if none began it. */
  readonly earlier: EarlierWork | undefined;
  /** Gives a promise when the attempt may not start yet. */
  beforeAttempt(): Promise<void> | undefined;
  /** Prepares a result for the journal, and throws when it cannot be stored. */
  keep(value: unknown): Promise<void> | undefined;
  attemptFailed(attempt: Attempt, failure: Failure): Promise<void>;
  /** Runs a handler as a step of its own, or gives its recorded outcome. */
  startHandler(handler: Handler, abortReason: Error | undefined): RunningHandler;
  /** What the call waits for may have changed. */
  changed(): void;
}

export interface EarlierWork {
  failure(attempt: number): Failure | undefined;
  /** How far it got with a handler. */
  handler(role: HandlerRole): "started" | "ended" | undefined;
  /**
   * Undefined unless the attempt has yet to call again tasks that must be undone. Otherwise it starts nothing new from
   * now on, and `stop` is called when it has made those calls, or has had the time to.
   */
  catchUp(attempt: Attempt, stop: () => void, bodyHasEnded?: boolean): Promise<void> | undefined;
  /** Runs the body of an attempt that is over, only to catch up. */
  rediscover(attempt: Attempt, abortReason: Error | undefined): Promise<void>;
  /** Errors for the attempt's tasks that were not undone, and that this process has not met. */
  notUndone(attempt: Attempt): Error[];
}
