import type { Claim, Schedule, Worker } from "../backends/contract.js";
import type { Services } from "../journal/services.js";
import { ActiveRun, CLOSED, type Holder } from "../run/active-run.js";
import type { AsyncContexts } from "../run/async-contexts.js";
import type { Rest } from "../run/rest.js";
import { warnOfSharing } from "../task/sharing.js";
import { deferred } from "../time/deferred.js";
import { Semaphore } from "../time/semaphore.js";
import type { BoundWorkflow } from "../workflow/definition.js";
import { WaitingRuns } from "./waiting-runs.js";

/** A wait this short is not worth a write, or the place. */
const BRIEF_WAIT = 20;
/** Most runs wait once. So a first wait that is longer than this leaves memory to those that loop. */
const LONG_WAIT = 30_000;
const LONGEST_TIMER = 2 ** 31 - 1;

/** For how many leases a process keeps its runs while its event loop is blocked. After that it counts as hung. */
const BLOCKED_LEASES = 10;

export interface WorkerSettings {
  readonly workflows: ReadonlyMap<string, BoundWorkflow>;
  readonly concurrency: number;
  readonly backoff: "hold" | "release";
  readonly schedules: readonly Schedule[];
  readonly contexts: AsyncContexts;
  /** For the test kit: hears of each wait, and gives true to keep the run in memory. */
  readonly onWait: ((id: string, rest: Rest) => boolean) | undefined;
}

/** The runs that this process holds: their places, which of them stay in memory, and closing. */
export class RunWorker implements Worker, Holder {
  readonly workflows: readonly string[];
  readonly concurrency: number;
  readonly lease: number;
  readonly longestBlock: number;
  readonly schedules: readonly Schedule[];
  readonly services: Services;
  readonly contexts: AsyncContexts;
  readonly places: Semaphore;
  readonly quarantine = new Semaphore(1);
  readonly runs = new Map<string, ActiveRun>();
  readonly #settings: WorkerSettings;
  readonly #waiting = new WaitingRuns();
  /** Runs that were last seen awaiting something that is not a step. */
  readonly #adrift = new Set<ActiveRun>();
  #onEmpty: (() => void) | undefined;

  constructor(services: Services, settings: WorkerSettings) {
    this.workflows = [...settings.workflows.keys()];
    this.concurrency = settings.concurrency;
    this.lease = services.lease;
    this.longestBlock = BLOCKED_LEASES * services.lease;
    this.schedules = settings.schedules;
    this.services = services;
    this.contexts = settings.contexts;
    this.places = new Semaphore(settings.concurrency);
    this.#settings = settings;
  }

  get closing(): boolean {
    return this.#onEmpty !== undefined;
  }

  get hasRunsAdrift(): boolean {
    return this.#adrift.size > 0;
  }

  activate(claim: Claim): Promise<void> {
    if (this.closing) return Promise.resolve();
    this.runs.get(claim.id)?.on("fenced");
    const run = new ActiveRun(claim, this);
    this.runs.set(claim.id, run);
    return run.start(this.#settings.workflows.get(claim.workflow) as BoundWorkflow);
  }

  notify(id: string): void {
    this.runs.get(id)?.on("mail");
  }

  evict(id: string, fence: number): void {
    const run = this.runs.get(id);
    if (run?.claim.fence === fence) run.on("fenced");
  }

  onIdle(run: ActiveRun, rest: Rest | undefined): ReturnType<Holder["onIdle"]> {
    if (!rest) {
      this.#adrift.add(run);
      return "keepPlace";
    }
    this.#adrift.delete(run);
    const pinned = this.#settings.onWait?.(run.claim.id, rest);
    const length = (rest.wakeAt ?? Number.POSITIVE_INFINITY) - this.services.clock.now();
    if (length <= BRIEF_WAIT || (rest.inBackoff && this.#settings.backoff === "hold")) {
      this.#waiting.delete(run);
      return "keepPlace";
    }
    if (!rest.canLeave || pinned) return "freePlace";
    // A task that has not ended may hold something of its caller's, such as a limiter's slot, which leaving would lose.
    const inCall = rest.awaitsChild || rest.inBackoff;
    if (length > LONG_WAIT && !run.hasWaited && !inCall) return "leave";
    this.#waiting.add(run, run.writer.size);
    return "freePlace";
  }

  onLateCall(run: ActiveRun): void {
    if (this.#adrift.size === Number(this.#adrift.has(run))) return;
    warnOfSharing(run.claim.workflow, "had ended when a task was called in it, while another run awaits no step");
  }

  onGone(run: ActiveRun): void {
    if (this.runs.get(run.claim.id) === run) this.runs.delete(run.claim.id);
    this.#waiting.delete(run);
    this.#adrift.delete(run);
    if (this.runs.size === 0) this.#onEmpty?.();
  }

  /** Gives running tasks `grace` milliseconds to finish, then aborts their signals. */
  async close(grace: number): Promise<void> {
    const over = deferred();
    this.#waiting.clear();
    this.#onEmpty = over.resolve;
    for (const run of [...this.runs.values()]) run.on("close");
    const timer =
      grace > 0 && this.runs.size > 0 ? setTimeout(over.resolve, Math.min(grace, LONGEST_TIMER)) : undefined;
    if (timer) await over.promise;
    clearTimeout(timer);
    // A task that has just ended needs a turn to hand in its outcome.
    await new Promise(setImmediate);
    for (const run of [...this.runs.values()]) run.abandon(CLOSED);
  }
}
