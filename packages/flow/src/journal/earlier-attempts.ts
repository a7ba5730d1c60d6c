import { CancelledError } from "../errors.js";
import type { HandlerRole } from "../steps/context.js";
import type { Attempt } from "../task/attempt.js";
import { lostInRestart, undoFailure } from "../task/compensation.js";
import type { EarlierWork, Failure } from "../task/recorder.js";
import { decodeLoosely } from "../values/decode.js";
import type { History, StepRecord } from "./history.js";

/** How long the body of a failed attempt may take to call again the tasks that have to be undone. */
const REDISCOVERY_TIMEOUT = 60_000;

/** What the journal says of a call that an earlier process began and did not end. */
export class EarlierAttempts implements EarlierWork {
  /** While an attempt is run again only to find the tasks that it called: those not met yet. */
  #sought: { readonly steps: Set<string>; found(): void } | undefined;
  /** The recorded steps that this call's attempts have called again. */
  readonly #met = new Set<string>();
  readonly #history: History;
  readonly #record: StepRecord;

  constructor(history: History, record: StepRecord) {
    this.#history = history;
    this.#record = record;
  }

  failure(attempt: number): Failure | undefined {
    const entry = this.#record.failures[attempt - 1];
    return entry && { error: decodeLoosely(entry.error), retryAt: entry.retryAt, unstorable: entry.unstorable };
  }

  handler(role: HandlerRole): "started" | "ended" | undefined {
    const record = this.#history.steps.get(`${this.#record.start.step}!${role}`);
    return record && (record.outcome ? "ended" : "started");
  }

  /** Notes a step that an attempt has called. During a rediscovery, says whether it is one that must be undone. */
  meet(step: string): "wanted" | "unwanted" | undefined {
    if (this.#history.steps.has(step)) this.#met.add(step);
    const sought = this.#sought;
    if (!sought?.steps.delete(step)) return sought && "unwanted";
    if (sought.steps.size === 0) sought.found();
    return "wanted";
  }

  /**
   * A compensation needs its task's `this` and arguments, which only the body that called it can supply. So that body
   * is run again, gets recorded outcomes alone, and is aborted as soon as it has called all that must be undone.
   */
  async rediscover(attempt: Attempt, abortReason: Error | undefined): Promise<void> {
    const steps = new Set(this.#history.toUndo(this.#record.start.step, attempt.number).map(({ start }) => start.step));
    if (steps.size === 0) return;
    const { clock } = attempt.host;
    await new Promise<void>((resolve) => {
      const cancel = clock.at(clock.now() + REDISCOVERY_TIMEOUT, resolve);
      const found = (): void => {
        cancel();
        resolve();
      };
      this.#sought = { steps, found };
      attempt.start().then(found, found);
    });
    attempt.abort(abortReason ?? new CancelledError("This attempt had failed, and ran again only to be undone."));
    await attempt.drain();
    this.#sought = undefined;
  }

  notUndone(attempt: Attempt): Error[] {
    const { step } = this.#record.start;
    const unmet = ({ start }: StepRecord): boolean => !this.#met.has(start.step);
    const failed = this.#history
      .calledBy(step, attempt.number)
      .filter(unmet)
      .flatMap(({ start }) =>
        (["compensate", "rollback"] as const).flatMap((role) => {
          const outcome = this.#history.steps.get(`${start.step}!${role}`)?.outcome;
          return outcome?.type === "failed" ? [undoFailure(role, start.name, decodeLoosely(outcome.error))] : [];
        }),
      );
    const why = "after a restart, the task that had called it did not call it again.";
    const lost = this.#history.toUndo(step, attempt.number).filter(unmet);
    return [...failed, ...lost.map(({ start }) => lostInRestart(start.name, why))];
  }
}
