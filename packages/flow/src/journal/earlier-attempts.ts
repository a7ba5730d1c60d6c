import { CancelledError } from "../errors.js";
import type { HandlerRole } from "../steps/context.js";
import type { Attempt } from "../task/attempt.js";
import { lostInRestart, undoFailure } from "../task/compensation.js";
import type { EarlierWork, Failure } from "../task/recorder.js";
import { deferred } from "../time/deferred.js";
import { decodeLoosely } from "../values/decode.js";
import type { History, StepRecord } from "./history.js";

/** How long a body may take, in real time, to call again the tasks that have to be undone. */
const LONGEST_SEARCH = 60_000;
/** Once it has ended or gone another way, it gets as long as it took the first time, and this much more. */
const SLACK = 1_000;

/** The time in which an attempt only gets recorded outcomes, until it has called again all that must be undone. */
interface Search {
  readonly sought: Set<string>;
  /** The calls that have no recorded outcome. Rejecting one at once could keep the body from making the others. */
  readonly held: (() => void)[];
  readonly stops: (() => void)[];
  readonly timers: NodeJS.Timeout[];
  readonly done: Promise<void>;
  hurry(): void;
  end(): void;
}

/**
 * What the journal says of a call that an earlier process began and did not end. A compensation needs its task's `this`
 * and arguments, which only the body that called it can supply. So no attempt ends before it has made those calls again.
 */
export class EarlierAttempts implements EarlierWork {
  #search: Search | undefined;
  /** Recorded sleeps that are kept from ending, and the steps that each waits to see called. */
  readonly #sleeps = new Set<{ steps: Set<string>; timer: NodeJS.Timeout; end(): void }>();
  /** The recorded steps that this call's attempts have called again. */
  readonly #met = new Set<string>();
  readonly #history: History;
  readonly #record: StepRecord;

  constructor(history: History, record: StepRecord) {
    this.#history = history;
    this.#record = record;
  }

  get searching(): boolean {
    return this.#search !== undefined;
  }

  /** Whether the body is making its way to steps that it had called before. */
  get catchingUp(): boolean {
    return this.searching || this.#sleeps.size > 0;
  }

  get ranFurther(): boolean {
    const { start, failures } = this.#record;
    const attempts = Array.from({ length: failures.length + 1 }, (_, index) => index + 1);
    return attempts.some((number) =>
      this.#history.calledBy(start.step, number).some((each) => !this.#met.has(each.start.step)),
    );
  }

  failure(attempt: number): Failure | undefined {
    const entry = this.#record.failures[attempt - 1];
    return entry && { error: decodeLoosely(entry.error), retryAt: entry.retryAt, unstorable: entry.unstorable };
  }

  handler(role: HandlerRole): "started" | "ended" | undefined {
    const record = this.#history.steps.get(`${this.#record.start.step}!${role}`);
    return record && (record.outcome ? "ended" : "started");
  }

  /** Notes a step that an attempt has called. */
  meet(step: string): void {
    if (this.#history.steps.has(step)) this.#met.add(step);
    if (this.#search?.sought.delete(step) && this.#search.sought.size === 0) this.#search.end();
    for (const sleep of this.#sleeps) if (sleep.steps.delete(step) && sleep.steps.size === 0) sleep.end();
  }

  /**
   * A recorded sleep would end at once, and win a race that it had lost to plain work. So it lasts until the steps that
   * were called during it have been called again, or have had the time to. False if there were none.
   */
  holdSleep({ start, outcome }: StepRecord, attempt: Attempt, release: () => void): boolean {
    const during = this.#history.calledBy(this.#record.start.step, attempt.number).filter((other) => {
      const { step, startedAt } = other.start;
      return startedAt > start.startedAt && startedAt < (outcome?.at ?? 0) && !this.#met.has(step);
    });
    if (during.length === 0) return false;
    const took = during.reduce((most, other) => Math.max(most, other.start.startedAt - start.startedAt), 0);
    const end = (): void => {
      clearTimeout(sleep.timer);
      this.#sleeps.delete(sleep);
      release();
      attempt.owner.changed();
    };
    const timer = setTimeout(end, Math.min(took + SLACK, LONGEST_SEARCH));
    const sleep = { steps: new Set(during.map((other) => other.start.step)), timer, end };
    this.#sleeps.add(sleep);
    attempt.owner.changed();
    return true;
  }

  /** Keeps a step with no outcome back until the search is over, and then says whether it must be undone. */
  hold(step: string, release: (mustBeUndone: boolean) => void): void {
    const { sought, held, hurry } = this.#search as Search;
    const mustBeUndone = sought.has(step);
    held.push(() => release(mustBeUndone));
    if (!this.#history.steps.has(step)) hurry();
  }

  catchUp(attempt: Attempt, stop: () => void, bodyHasEnded = false): Promise<void> | undefined {
    const search = this.#search ?? this.#begin(attempt);
    search?.stops.push(stop);
    if (bodyHasEnded) search?.hurry();
    return search?.done;
  }

  async rediscover(attempt: Attempt, abortReason: Error | undefined): Promise<void> {
    const reason = abortReason ?? new CancelledError("This attempt had failed, and ran again only to be undone.");
    const done = this.catchUp(attempt, () => attempt.abort(reason));
    if (!done) return;
    const { hurry } = this.#search as Search;
    attempt.start().then(hurry, hurry);
    await done;
    await attempt.drain();
  }

  abandon(): void {
    for (const { timer } of this.#sleeps) clearTimeout(timer);
    for (const timer of this.#search?.timers ?? []) clearTimeout(timer);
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

  #begin(attempt: Attempt): Search | undefined {
    const { start, failures } = this.#record;
    const owed = this.#history.toUndo(start.step, attempt.number).filter((each) => !this.#met.has(each.start.step));
    if (owed.length === 0 || attempt.state !== "running" || attempt.abortReason) return undefined;
    const began = failures[attempt.number - 2]?.retryAt ?? start.startedAt;
    const took = owed.reduce((most, each) => Math.max(most, each.start.startedAt - began), 0);
    const over = deferred();
    const timers = [setTimeout(over.resolve, LONGEST_SEARCH)];
    const search: Search = {
      sought: new Set(owed.map((each) => each.start.step)),
      held: [],
      stops: [],
      timers,
      done: over.promise.then(() => {
        this.#search = undefined;
        for (const timer of timers) clearTimeout(timer);
        for (const next of [...search.stops, ...search.held]) next();
        attempt.owner.changed();
      }),
      hurry: () => {
        if (this.#search === search) timers[1] ??= setTimeout(over.resolve, Math.min(took + SLACK, LONGEST_SEARCH));
      },
      end: over.resolve,
    };
    this.#search = search;
    attempt.owner.changed();
    return search;
  }
}
