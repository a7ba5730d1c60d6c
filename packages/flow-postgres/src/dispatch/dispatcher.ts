import { randomUUID } from "node:crypto";
import type { Claim, StoreContext, Worker } from "@reg/flow/backend";
import { ClaimsTable } from "../sql/claims-table.js";
import type { Database } from "../sql/database.js";
import type { Due } from "../sql/runs-table.js";
import { SchedulesTable } from "../sql/schedules-table.js";
import { type Alarms, runQueue } from "./alarms.js";
import type { AwaitChecks } from "./await-checks.js";
import { Repeater } from "./repeater.js";
import { Ticks } from "./ticks.js";

const LONGEST_SWEEP_INTERVAL = 1_000;
/** Once a job has found no room, new runs join the queue for this long, or they could keep it out for ever. */
const QUEUE_FIRST = 1_000;

/** A worker has one set of places for cancelling runs and one for all others, so that neither waits for the other. */
interface Places {
  readonly cancelling: boolean;
  free: number;
  /** When a job last found none. */
  refusedAt: number;
}

/** Claims the runs that jobs name, keeps one worker's lease, and finds the runs that have no job or no live owner. */
export class Dispatcher {
  readonly owner = randomUUID();
  readonly #claims: ClaimsTable;
  readonly #leaseConnection: Pick<Database, "query">;
  readonly #worker: Worker;
  readonly #alarms: Alarms;
  readonly #checks: AwaitChecks;
  readonly #ticks: Ticks;
  readonly #context: StoreContext;
  readonly #owned = new Map<string, { fence: number; mail: number }>();
  /** Fences of claims that are on their way. Each takes up a place. */
  readonly #reserved = new Map<number, Places>();
  /** Those of them that were ended before they arrived. */
  readonly #evictedEarly = new Set<number>();
  /** Runs that had mail while claims were on their way. Past its limit, the next reconciliation finds the mail. */
  readonly #earlyMail = new Set<string>();
  readonly #onRoom: (() => void)[] = [];
  readonly #renewal: Repeater;
  readonly #reconciliation: Repeater;
  readonly #sweeper: Repeater;
  readonly #ordinary: Places;
  readonly #cancelling: Places;
  #accepting = false;
  #fence = 0;
  #failedAt = Number.NEGATIVE_INFINITY;
  #renewedAt = Number.NEGATIVE_INFINITY;

  constructor(
    database: Database,
    leaseConnection: Pick<Database, "query">,
    worker: Worker,
    alarms: Alarms,
    checks: AwaitChecks,
    context: StoreContext,
  ) {
    this.#claims = new ClaimsTable(database, this.owner);
    this.#leaseConnection = leaseConnection;
    this.#worker = worker;
    this.#alarms = alarms;
    this.#checks = checks;
    this.#context = context;
    const { concurrency, cancellingConcurrency = Math.max(concurrency, 100) } = worker;
    this.#ordinary = { cancelling: false, free: concurrency, refusedAt: Number.NEGATIVE_INFINITY };
    this.#cancelling = { cancelling: true, free: cancellingConcurrency, refusedAt: Number.NEGATIVE_INFINITY };
    const onError = (error: unknown): void => {
      this.#failedAt = performance.now();
      context.onError(error);
    };
    this.#renewal = new Repeater(worker.lease / 4, () => this.#renew(), onError);
    // Apart from the renewal, since it waits for the pool.
    this.#reconciliation = new Repeater(worker.lease / 4, () => this.#reconcile(), onError);
    this.#sweeper = new Repeater(Math.min(worker.lease / 4, LONGEST_SWEEP_INTERVAL), () => this.#sweep(), onError);
    this.#ticks = new Ticks(new SchedulesTable(database, this.owner), worker, alarms, context.clock, onError);
  }

  async start(): Promise<void> {
    const { workflows, lease } = this.#worker;
    const queues = await this.#alarms.queues();
    await this.#renew();
    await this.#alarms.set(await this.#claims.offerAgain(workflows, this.#context.clock.now()));
    await this.#ticks.start();
    this.#accepting = true;
    for (const places of [this.#ordinary, this.#cancelling]) {
      const consumer = { ready: () => this.#room(places), take: (job: Due) => this.#take(job, places) };
      for (const workflow of workflows) queues.consume(runQueue(workflow, places.cancelling), lease, consumer);
    }
    for (const repeater of [this.#renewal, this.#reconciliation, this.#sweeper]) repeater.now();
  }

  /** Takes a place and a fence for a run that is being created, if it can start here at once. */
  offer(workflow: string): number | undefined {
    const fair = performance.now() - this.#ordinary.refusedAt > QUEUE_FIRST;
    return fair && this.#worker.workflows.includes(workflow) ? this.#reserve(this.#ordinary) : undefined;
  }

  /** Ends a reservation, with the claim if it was made. */
  settle(fence: number, claim: Claim | undefined): void {
    const places = this.#reserved.get(fence) as Places;
    this.#reserved.delete(fence);
    const leave = (): void => {
      places.free++;
      this.#makeRoom();
    };
    if (this.#evictedEarly.delete(fence) || !claim) return void leave();
    this.#owned.set(claim.id, { fence, mail: claim.mail });
    this.#worker.activate(claim).then(leave);
    // Its notification comes over another connection, and may have overtaken the claim.
    if (this.#earlyMail.delete(claim.id)) this.#worker.notify(claim.id);
    if (this.#reserved.size === 0) this.#earlyMail.clear();
  }

  disown(id: string, fence: number): void {
    if (this.#owned.get(id)?.fence === fence) this.#owned.delete(id);
  }

  /** `undefined` means that notifications may have been missed. */
  onMail(id: string | undefined): void {
    if (id === undefined) for (const repeater of [this.#renewal, this.#reconciliation]) repeater.now();
    else if (this.#owned.has(id)) this.#worker.notify(id);
    else if (this.#reserved.size > 0 && this.#earlyMail.size < 10_000) this.#earlyMail.add(id);
  }

  onEviction(owner: string, fence: number, id: string): void {
    if (owner !== this.owner) return;
    if (this.#reserved.has(fence)) return void this.#evictedEarly.add(fence);
    this.disown(id, fence);
    this.#worker.evict(id, fence);
  }

  async stop(): Promise<void> {
    this.#accepting = false;
    this.#makeRoom();
    await Promise.all([this.#sweeper.stop(), this.#ticks.stop()]);
    await (await this.#alarms.queues()).stopConsuming();
  }

  async close(): Promise<void> {
    await this.stop();
    await this.#reconciliation.stop();
    await this.#renewal.stop();
    for (const run of await this.#claims.handBack()) this.#alarms.setSoon(run);
    await this.#ticks.dropAbandoned();
    await this.#claims.resign();
  }

  /** A claim under a lease that has run out would be taken away again at once. */
  get #leaseHolds(): boolean {
    return performance.now() - this.#renewedAt < this.#worker.lease;
  }

  #reserve(places: Places): number | undefined {
    if (!this.#accepting || places.free <= 0 || !this.#leaseHolds) return undefined;
    places.free--;
    this.#reserved.set(++this.#fence, places);
    return this.#fence;
  }

  async #room(places: Places): Promise<void> {
    while (this.#accepting && !(places.free > 0 && this.#leaseHolds))
      await new Promise<void>((resolve) => this.#onRoom.push(resolve));
  }

  #makeRoom(): void {
    for (const resolve of this.#onRoom.splice(0)) resolve();
  }

  #take(job: Due, places: Places): Promise<void> | undefined {
    const fence = this.#reserve(places);
    if (fence === undefined) {
      places.refusedAt = performance.now();
      return undefined;
    }
    return this.#claims.claim(job, fence, this.#context.clock.now()).then(
      (claim) => this.settle(fence, claim),
      (error) => {
        this.settle(fence, undefined);
        throw error;
      },
    );
  }

  async #renew(): Promise<void> {
    const asked = performance.now();
    await this.#claims.renew(this.#worker, this.#leaseConnection);
    this.#renewedAt = asked;
    this.#makeRoom();
  }

  /** Squares what this process holds with what the database says, after a stall or an answer that was lost. */
  async #reconcile(): Promise<void> {
    const held = new Map(this.#owned);
    const known = new Set([...this.#reserved.keys(), ...Array.from(held.values(), ({ fence }) => fence)]);
    const newest = this.#fence;
    const rows = await this.#claims.owned();
    for (const { id, fence, mail } of rows) {
      const claim = held.get(id);
      if (claim?.fence !== fence) continue;
      held.delete(id);
      if (mail > claim.mail) this.#worker.notify(id);
      claim.mail = mail;
    }
    for (const [id, { fence }] of held) {
      this.disown(id, fence);
      this.#worker.evict(id, fence);
    }
    const unknown = rows.map(({ fence }) => fence).filter((fence) => fence <= newest && !known.has(fence));
    for (const run of unknown.length > 0 ? await this.#claims.handBack(unknown) : []) this.#alarms.setSoon(run);
  }

  async #sweep(): Promise<void> {
    // A process that was stalled renews first, or it would take its own runs away. And after an outage every lease has
    // run out, so the others get time to renew theirs.
    const mayReap = this.#leaseHolds && performance.now() - this.#failedAt > this.#worker.lease;
    for (const run of mayReap ? await this.#claims.reap() : []) this.#alarms.setSoon(run);
    // For the checks of a process that died right after its commit.
    this.#checks.soon();
    const now = this.#context.clock.now();
    const runs = await this.#claims.unswept(this.#worker.workflows, now);
    if (runs.length === 0) return;
    await this.#alarms.set(runs);
    await this.#claims.markSwept(runs, now);
  }
}
