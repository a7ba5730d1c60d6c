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
    for (const timer of this.#search?.timers ?? []) clearTimeout(timer);
    this.#search = undefined;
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
        this.abandon();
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
