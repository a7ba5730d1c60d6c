import { randomUUID } from "node:crypto";
import type { Claim, Schedule, StoreContext, Worker } from "@reg/flow/backend";
import { ClaimsTable } from "../sql/claims-table.js";
import type { Database } from "../sql/database.js";
import type { Due } from "../sql/runs-table.js";
import { type Alarms, runQueue } from "./alarms.js";
import { Repeater } from "./repeater.js";

const LONGEST_SWEEP_INTERVAL = 1_000;
/** Once a job has found no room, new runs join the queue for this long, or they could keep it out for ever. */
const QUEUE_FIRST = 1_000;
/** How often to make sure that each schedule's next tick has a job. */
const SCHEDULE_CHECK = 60_000;

/** Claims the runs that jobs name, keeps one worker's lease, and finds the runs that have no job or no live owner. */
export class Dispatcher {
  readonly owner = randomUUID();
  readonly #claims: ClaimsTable;
  readonly #leaseConnection: Pick<Database, "query">;
  readonly #worker: Worker;
  readonly #alarms: Alarms;
  readonly #context: StoreContext;
  readonly #owned = new Map<string, { fence: number; mail: number }>();
  /** Fences of claims that are on their way. Each takes up a place. */
  readonly #reserved = new Set<number>();
  /** Runs that had mail while claims were on their way. Past its limit, the next reconciliation finds the mail. */
  readonly #earlyMail = new Set<string>();
  readonly #onRoom: (() => void)[] = [];
  readonly #renewal: Repeater;
  readonly #reconciliation: Repeater;
  readonly #chores: Repeater[];
  #accepting = false;
  #active = 0;
  #fence = 0;
  #failedAt = Number.NEGATIVE_INFINITY;
  #refusedAt = Number.NEGATIVE_INFINITY;
  #renewedAt = Number.NEGATIVE_INFINITY;

  constructor(
    database: Database,
    leaseConnection: Pick<Database, "query">,
    worker: Worker,
    alarms: Alarms,
    context: StoreContext,
  ) {
    this.#claims = new ClaimsTable(database, this.owner);
    this.#leaseConnection = leaseConnection;
    this.#worker = worker;
    this.#alarms = alarms;
    this.#context = context;
    const onError = (error: unknown): void => {
      this.#failedAt = performance.now();
      context.onError(error);
    };
    this.#renewal = new Repeater(worker.lease / 4, () => this.#renew(), onError);
    // Apart from the renewal, since it waits for the pool.
    this.#reconciliation = new Repeater(worker.lease / 4, () => this.#reconcile(), onError);
    this.#chores = [
      new Repeater(Math.min(worker.lease / 4, LONGEST_SWEEP_INTERVAL), () => this.#sweep(), onError),
      ...worker.schedules.map((schedule) => new Repeater(SCHEDULE_CHECK, () => this.#awaitTick(schedule), onError)),
    ];
  }

  async start(): Promise<void> {
    const { workflows, schedules, lease } = this.#worker;
    const queues = await this.#alarms.queues();
    await this.#renew();
    await this.#alarms.set(await this.#claims.unblock(workflows, this.#context.clock.now()));
    for (const schedule of schedules) await this.#awaitTick(schedule);
    this.#accepting = true;
    for (const workflow of workflows) {
      queues.consume<Due>(runQueue(workflow), lease, { ready: () => this.#room(), take: (job) => this.#take(job) });
    }
    for (const schedule of schedules) {
      const take = ({ tick }: { tick: number }): Promise<void> =>
        schedule.fire(tick).then(() => this.#awaitTick(schedule));
      queues.consume(scheduleQueue(schedule), lease, { ready: async () => {}, take });
    }
    for (const repeater of [this.#renewal, this.#reconciliation, ...this.#chores]) repeater.now();
  }

  /** Takes a place and a fence for a run that is being created, if it can start here at once. */
  offer(workflow: string): number | undefined {
    const fair = performance.now() - this.#refusedAt > QUEUE_FIRST;
    return fair && this.#worker.workflows.includes(workflow) ? this.#reserve() : undefined;
  }

  /** Ends a reservation, with the claim if it was made. */
  settle(fence: number, claim: Claim | undefined): void {
    this.#reserved.delete(fence);
    if (!claim) return void this.#makeRoom();
    this.#owned.set(claim.id, { fence, mail: claim.mail });
    this.#active++;
    this.#worker.activate(claim).then(() => {
      this.#active--;
      this.#makeRoom();
    });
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

  async stop(): Promise<void> {
    this.#accepting = false;
    this.#makeRoom();
    await Promise.all(this.#chores.map((chore) => chore.stop()));
    await (await this.#alarms.queues()).stopConsuming();
  }

  async close(): Promise<void> {
    await this.stop();
    await this.#reconciliation.stop();
    await this.#renewal.stop();
    for (const run of await this.#claims.handBack()) this.#alarms.setSoon(run);
    await this.#claims.resign();
  }

  get #hasRoom(): boolean {
    return this.#active + this.#reserved.size < this.#worker.concurrency;
  }

  /** A claim under a lease that has run out would be taken away again at once. */
  get #leaseHolds(): boolean {
    return performance.now() - this.#renewedAt < this.#worker.lease;
  }

  #reserve(): number | undefined {
    if (!this.#accepting || !this.#hasRoom || !this.#leaseHolds) return undefined;
    this.#reserved.add(++this.#fence);
    return this.#fence;
  }

  async #room(): Promise<void> {
    while (this.#accepting && !(this.#hasRoom && this.#leaseHolds))
      await new Promise<void>((resolve) => this.#onRoom.push(resolve));
  }

  #makeRoom(): void {
    for (const resolve of this.#onRoom.splice(0)) resolve();
  }

  #take(job: Due): Promise<void> | undefined {
    const fence = this.#reserve();
    if (fence === undefined) {
      this.#refusedAt = performance.now();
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
    await this.#claims.renew(this.#worker.lease, this.#leaseConnection);
    this.#renewedAt = asked;
    this.#makeRoom();
  }

  /** Squares what this process holds with what the database says, after a stall or an answer that was lost. */
  async #reconcile(): Promise<void> {
    const held = new Map(this.#owned);
    const known = new Set([...this.#reserved, ...Array.from(held.values(), ({ fence }) => fence)]);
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
    const now = this.#context.clock.now();
    const runs = await this.#claims.unswept(this.#worker.workflows, now);
    if (runs.length === 0) return;
    await this.#alarms.set(runs);
    await this.#claims.markSwept(runs, now);
  }

  async #awaitTick(schedule: Schedule): Promise<void> {
    const { clock } = this.#context;
    const tick = schedule.next(await this.#claims.lastFiring(schedule.key, clock.now()));
    if (tick === undefined) return;
    const job = {
      queue: scheduleQueue(schedule),
      id: `tick-${tick}`,
      data: { tick },
      delay: Math.max(0, tick - clock.now()),
    };
    await (await this.#alarms.queues()).add([job]);
  }
}

function scheduleQueue({ key }: Schedule): string {
  return `schedule ${key}`;
}
