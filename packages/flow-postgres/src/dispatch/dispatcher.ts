import { randomUUID } from "node:crypto";
import type { Claim, StoreContext, Worker } from "@reg/flow/backend";
import type { OwnerListener } from "../notifications.js";
import { ClaimsTable } from "../sql/claims-table.js";
import type { Database } from "../sql/database.js";
import type { Due } from "../sql/runs-table.js";
import { SchedulesTable } from "../sql/schedules-table.js";
import { AlarmListener } from "./alarm-listener.js";
import { type Alarms, topicOf } from "./alarms.js";
import type { AwaitChecks } from "./await-checks.js";
import { Claimer, type ClaimerParts } from "./claimer.js";
import { Holdings } from "./holdings.js";
import type { Jobs } from "./jobs.js";
import { Lease } from "./lease.js";
import { Repeater } from "./repeater.js";
import { Ticks } from "./ticks.js";

const LONGEST_SURVEY_INTERVAL = 1_000;

export interface DispatcherParts {
  readonly database: Database;
  readonly jobs: Jobs;
  readonly alarms: Alarms;
  readonly checks: AwaitChecks;
  readonly context: StoreContext;
}

/** Starts and stops the parts of one worker, and surveys the journal for whatever no job has told them of. */
export class Dispatcher implements OwnerListener {
  readonly owner = randomUUID();
  readonly #parts: DispatcherParts;
  readonly #worker: Worker;
  readonly #workflows: ReadonlySet<string>;
  readonly #claims: ClaimsTable;
  readonly #holdings: Holdings;
  readonly #lease: Lease;
  readonly #listener: AlarmListener;
  readonly #ticks: Ticks;
  /** Cancelling runs have places of their own, so that neither kind waits for the other. */
  readonly #claimers: readonly [ordinary: Claimer, cancelling: Claimer];
  readonly #reconciliation: Repeater;
  readonly #survey: Repeater;
  #phase: "starting" | "working" | "stopped" = "starting";

  constructor(parts: DispatcherParts, worker: Worker) {
    const { database, jobs, alarms, context } = parts;
    const { clock, onError } = context;
    this.#parts = parts;
    this.#worker = worker;
    this.#workflows = new Set(worker.workflows);
    this.#claims = new ClaimsTable(database, this.owner);
    this.#holdings = new Holdings(worker, this.#claims);
    this.#lease = new Lease(database, this.owner, worker, { onRenewed: () => this.#resume(), onError });
    this.#listener = new AlarmListener(jobs, context);
    this.#ticks = new Ticks(new SchedulesTable(database, this.owner), worker, alarms, context);
    const shared: ClaimerParts = {
      claims: this.#claims,
      holdings: this.#holdings,
      alarms,
      clock,
      mayClaim: () => this.#phase === "working" && this.#lease.holds,
      isStopped: () => this.#phase === "stopped",
      onReady: () => this.#listener.resume(),
      onError: (error) => {
        onError(error);
        this.reconcileSoon();
      },
    };
    const { concurrency, cancellingConcurrency = Math.max(concurrency, 100), lease } = worker;
    this.#claimers = [
      new Claimer(shared, false, concurrency, worker.places),
      new Claimer(shared, true, cancellingConcurrency),
    ];
    const reconcile = async (): Promise<void> => this.#setAlarms(await this.#holdings.reconcile());
    this.#reconciliation = new Repeater(() => lease / 4, reconcile, onError);
    this.#survey = new Repeater(
      () => Math.min(lease / 4, LONGEST_SURVEY_INTERVAL),
      () => this.#look(),
      onError,
    );
  }

  async start(): Promise<void> {
    const { workflows } = this.#worker;
    await this.#lease.start();
    this.#setAlarms(await this.#claims.offerAgain(workflows, this.#parts.context.clock.now()));
    await this.#ticks.start(this.#listener);
    for (const cancelling of [false, true]) {
      for (const workflow of workflows) {
        this.#listener.subscribe(topicOf({ workflow, cancelling }), this.#claimer(cancelling).subscriberFor(workflow));
      }
    }
    this.#phase = "working";
    this.#listener.onJob(undefined);
    this.#survey.now();
    this.#reconciliation.later();
  }

  /** Takes a place and a fence for a run that is being created, if it can start here at once. */
  offer(workflow: string): number | undefined {
    return this.#workflows.has(workflow) ? this.#claimer(false).offer() : undefined;
  }

  /** Ends what `offer` began, with the claim if it was made. */
  settle(fence: number, claim: Claim | undefined): void {
    this.#claimer(false).settle(fence, claim);
  }

  disown(id: string, fence: number): void {
    this.#holdings.disown(id, fence);
  }

  /** For when a claim may have been made without its answer arriving. */
  reconcileSoon(): void {
    setImmediate(() => this.#phase === "working" && this.#reconciliation.now());
  }

  onMail(id: string): void {
    this.#holdings.onMail(id);
  }

  onEviction(owner: string, fence: number, id: string): void {
    if (owner === this.owner) this.#holdings.onEviction(fence, id);
  }

  onJob(queue: string): void {
    this.#listener.onJob(queue);
  }

  onGap(): void {
    if (this.#phase === "starting") return;
    this.#listener.onJob(undefined);
    for (const repeater of [this.#reconciliation, this.#survey]) repeater.now();
  }

  /** It hands out no run from the moment of the call, and resolves when the statements under way have ended. */
  async stop(): Promise<void> {
    this.#phase = "stopped";
    this.#listener.stop();
    await Promise.all([this.#survey.stop(), this.#ticks.stop(), ...this.#claimers.map((claimer) => claimer.finish())]);
  }

  async close(): Promise<void> {
    await Promise.all([this.stop(), this.#reconciliation.stop(), this.#lease.stop()]);
    this.#setAlarms(await this.#claims.handBack());
    await this.#ticks.dropAbandoned();
    await this.#lease.resign();
  }

  #claimer(cancelling: boolean): Claimer {
    return this.#claimers[cancelling ? 1 : 0];
  }

  #resume(): void {
    for (const claimer of this.#claimers) claimer.resume();
  }

  #setAlarms(runs: readonly Due[]): void {
    for (const run of runs) this.#parts.alarms.setFor(run);
  }

  /** Makes up for jobs that were lost, and for processes that died. */
  async #look(): Promise<void> {
    const { alarms, checks, context } = this.#parts;
    const survey = await this.#claims.survey(this.#worker.workflows).catch((error) => {
      this.#lease.onJournal(false);
      throw error;
    });
    this.#lease.onJournal(true);
    if (this.#phase === "stopped") return;
    if (survey.checks) checks.soon();
    for (const run of survey.next) {
      if (run.wakeAt <= context.clock.now()) this.#claimer(run.cancelling).onDue(run.workflow);
      else alarms.setFor(run);
    }
    if (!survey.lapsed) return;
    // Its own renewal is the proof that the other could have renewed too.
    await this.#lease.renew();
    this.#setAlarms(await this.#claims.reap());
  }
}
