import { setTimeout as delay } from "node:timers/promises";
import type { Claim, Clock, Worker } from "@reg/flow/backend";
import type { Claimed, ClaimsTable } from "../sql/claims-table.js";
import type { Subscriber } from "./alarm-listener.js";
import { type Alarms, topicOf } from "./alarms.js";
import type { Holdings } from "./holdings.js";

const LARGEST_BATCH = 200;
/** In milliseconds. A run that leaves its place sooner is cheaper to keep in its batch than to pass to another worker. */
const QUICK = 250;
/** Fewer quick runs than this would not pay for commits of their own. */
const SMALLEST_QUICK_SHARE = 25;
/** A worker lets the others go first for a millisecond for each run that it executes, up to this. */
const LONGEST_HESITATION = 25;
const LONGEST_QUICK_HESITATION = 2;
/** Runs that are locked for longer than these waits are left to the next survey. */
const WAITS_FOR_LOCKS = [0, 2, 8, 32, 128];

export interface ClaimerParts {
  readonly claims: ClaimsTable;
  readonly holdings: Holdings;
  readonly alarms: Alarms;
  readonly clock: Clock;
  /** False before the start, after the stop, and while the lease may have run out. */
  mayClaim(): boolean;
  isStopped(): boolean;
  /** It may take jobs again. */
  onReady(): void;
  onError(error: unknown): void;
}

/** Fills one set of a worker's places with due runs, a batch at a time. */
export class Claimer {
  readonly #parts: ClaimerParts;
  readonly #cancelling: boolean;
  readonly #places: number;
  readonly #inEngine: Worker["places"];
  /** Workflows that may have due runs. */
  readonly #due = new Set<string>();
  /** Those whose job this worker has taken. If it leaves runs, it owes the other workers a job. */
  readonly #woken = new Set<string>();
  /** Workflows whose latest run was quick. */
  readonly #quick = new Set<string>();
  #executing = 0;
  #reserved = 0;
  #workers = 1;
  #claiming: Promise<void> | undefined;

  constructor(parts: ClaimerParts, cancelling: boolean, places: number, inEngine?: Worker["places"]) {
    this.#parts = parts;
    this.#cancelling = cancelling;
    this.#places = places;
    this.#inEngine = inEngine;
    inEngine?.onFree(() => queueMicrotask(() => this.resume()));
  }

  subscriberFor(workflow: string): Subscriber {
    return {
      hesitation: () => {
        if (this.#free <= 0 || this.#due.has(workflow) || !this.#parts.mayClaim()) return undefined;
        if (this.#workers <= 1) return 0;
        return Math.min(this.#executing, this.#quick.has(workflow) ? LONGEST_QUICK_HESITATION : LONGEST_HESITATION);
      },
      onAlarm: () => {
        this.#woken.add(workflow);
        this.onDue(workflow);
      },
    };
  }

  onDue(workflow: string): void {
    this.#due.add(workflow);
    this.resume();
  }

  /** To be called when it may claim again. */
  resume(): void {
    if (this.#canClaim) this.#claiming ??= this.#claimWhileDue();
    else this.#passOn();
    this.#parts.onReady();
  }

  /** Takes a place and a fence for a run that is being created, unless runs in the queue have been waiting for it. */
  offer(): number | undefined {
    if (this.#free <= 0 || this.#due.size > 0 || !this.#parts.mayClaim()) return undefined;
    this.#reserved++;
    return this.#parts.holdings.reserve(1);
  }

  /** Ends a reservation, with the claim if it was made. */
  settle(fence: number, claim: Claim | undefined): void {
    this.#activate(fence, claim);
    if (!claim) this.resume();
  }

  /** To be called once it may claim no more. */
  async finish(): Promise<void> {
    await this.#claiming;
    this.#passOn();
  }

  get #free(): number {
    return Math.min(this.#places - this.#executing, this.#inEngine?.free ?? this.#places) - this.#reserved;
  }

  get #canClaim(): boolean {
    return this.#due.size > 0 && this.#free > 0 && this.#parts.mayClaim();
  }

  #activate(fence: number, claim: Claim | undefined): void {
    const active = this.#parts.holdings.settle(fence, claim);
    this.#reserved--;
    if (!active || !claim) return;
    this.#executing++;
    const { workflow } = claim;
    const since = performance.now();
    active.then(() => {
      this.#executing--;
      if (performance.now() - since < QUICK) this.#quick.add(workflow);
      else this.#quick.delete(workflow);
      this.resume();
    });
  }

  /** Wakes another worker for the runs that this one was woken for and cannot take. */
  #passOn(): void {
    for (const workflow of this.#woken) this.#parts.alarms.set(topicOf({ workflow, cancelling: this.#cancelling }), 0);
    this.#woken.clear();
  }

  async #claimWhileDue(): Promise<void> {
    let fruitless = 0;
    do {
      // The runs that one commit ends free their places together.
      await new Promise(setImmediate);
      if (!this.#canClaim) break;
      const count = await this.#claimBatch();
      fruitless = count > 0 ? 0 : fruitless + 1;
      this.#parts.onReady();
      if (fruitless === 0 || !this.#canClaim) continue;
      const wait = WAITS_FOR_LOCKS[fruitless - 1];
      if (wait === undefined) this.#due.clear();
      else if (wait > 0) await delay(wait);
    } while (this.#canClaim);
    this.#claiming = undefined;
    if (this.#due.size > 0) this.#passOn();
    this.#parts.onReady();
  }

  /** Gives the number of runs that it has claimed. */
  async #claimBatch(): Promise<number> {
    const { claims, holdings, alarms, clock, onError } = this.#parts;
    const workflows = [...this.#due];
    const woken = new Set(this.#woken);
    this.#due.clear();
    this.#woken.clear();
    const limit = Math.min(this.#free, LARGEST_BATCH);
    const least = workflows.every((workflow) => this.#quick.has(workflow)) ? SMALLEST_QUICK_SHARE : 1;
    const fence = holdings.reserve(limit);
    this.#reserved += limit;
    let answer: Claimed = { claims: [], next: [], workers: this.#workers, shared: false };
    try {
      answer = await claims.claim({ workflows, cancelling: this.#cancelling, limit, least, fence }, clock.now());
    } catch (error) {
      onError(error);
    }
    this.#workers = answer.workers;
    // A claim that comes after the stop is handed back with the rest.
    const arrived = this.#parts.isStopped() ? [] : answer.claims;
    for (let index = 0; index < limit; index++) this.#activate(fence + index, arrived[index]);
    for (const run of answer.next) {
      if (run.wakeAt > clock.now() || answer.shared) alarms.setFor(run);
      else {
        this.#due.add(run.workflow);
        if (woken.has(run.workflow)) this.#woken.add(run.workflow);
      }
    }
    return answer.claims.length;
  }
}
