import { StoppableClock } from "../../time/clock.js";
import { randomUUID } from "../../values/digest.js";
import type { Claim, Schedule, StoreContext, Worker } from "../contract.js";
import type { AwaitsTable } from "./awaits-table.js";
import { ClaimsTable } from "./claims-table.js";
import type { Connection } from "./connection.js";
import type { Leases } from "./leases.js";
import { NoticesTable } from "./notices-table.js";
import { OwnedRuns } from "./owned-runs.js";
import { SchedulesTable } from "./schedules-table.js";

const RETRY_AFTER = 1_000;
const CLAIM_BATCH = 1_000;

/** A worker has one set of places for cancelling runs and one for all others, so that neither waits for the other. */
interface Places {
  readonly cancelling: boolean;
  free: number;
  /** A run may be due that there was no room for. */
  backlog: boolean;
}

/** Claims due runs for one worker, keeps its lease, and frees the runs of workers that have died or stalled. */
export class Dispatcher {
  readonly owner: string;
  readonly #sql: Connection;
  readonly #claims: ClaimsTable;
  readonly #notices: NoticesTable;
  readonly #schedules: SchedulesTable;
  readonly #worker: Worker;
  readonly #context: StoreContext;
  /** Undefined in memory, where all workers live and are blocked together. */
  readonly #leases: Leases | undefined;
  readonly #onChange: (id: string | undefined) => void;
  readonly #timers: StoppableClock;
  readonly #owned: OwnedRuns;
  readonly #ordinary: Places;
  readonly #cancelling: Places;
  #accepting = true;
  #closed = false;
  #claiming: "no" | "yes" | "again" = "no";
  #alarm: { at: number; cancel(): void } | undefined;

  constructor(
    connection: Connection,
    awaits: AwaitsTable,
    worker: Worker,
    context: StoreContext,
    leases: Leases | undefined,
    onChange: (id: string | undefined) => void,
  ) {
    this.owner = leases?.owner ?? randomUUID();
    this.#sql = connection;
    this.#claims = new ClaimsTable(connection, awaits, this.owner, worker);
    this.#notices = new NoticesTable(connection, this.owner);
    this.#owned = new OwnedRuns(this.#claims, this.#notices, worker);
    this.#schedules = new SchedulesTable(connection, this.owner, worker, leases);
    this.#worker = worker;
    this.#context = context;
    this.#leases = leases;
    this.#onChange = onChange;
    this.#timers = new StoppableClock(context.clock);
    const { concurrency, cancellingConcurrency = Math.max(concurrency, 100) } = worker;
    this.#ordinary = { cancelling: false, free: concurrency, backlog: false };
    this.#cancelling = { cancelling: true, free: cancellingConcurrency, backlog: false };
    worker.places?.onFree(() => this.#ordinary.backlog && this.wake(0));
  }

  async start(): Promise<void> {
    const sql = this.#sql;
    const now = this.#context.clock.now();
    await sql.patiently(() => {
      sql.transaction(() => {
        this.#claims.enlist();
        this.#claims.offerAgain(now);
        this.#schedules.adopt(now);
      });
      for (const schedule of this.#worker.schedules) this.#awaitTick(schedule);
      this.#reap();
      this.#schedules.dropAbandoned();
    });
    this.wake(now);
  }

  /** The fence for a run that is being created, if it can start here at once. `taken` are on their way already. */
  offer(workflow: string, taken: number): number | undefined {
    const room = this.#accepting && !this.#ordinary.backlog && taken < this.#roomIn(this.#ordinary);
    if (!room || !this.#worker.workflows.includes(workflow)) return undefined;
    // Once for a commit, or until a run has been created.
    if (taken === 0) this.#claims.enlist();
    return this.#claims.nextFence();
  }

  activate(claim: Claim): void {
    const places = claim.state === "cancelling" ? this.#cancelling : this.#ordinary;
    this.#owned.add(claim);
    places.free--;
    this.#worker.activate(claim).then(() => {
      places.free++;
      if (places.backlog) this.wake(0);
    });
  }

  disown(id: string, fence: number): void {
    this.#owned.delete(id, fence);
  }

  /** Looks for due runs at `time`, unless it will do so earlier. */
  wake(time: number): void {
    if (!this.#accepting) return;
    if (time <= this.#context.clock.now()) {
      if (this.#claiming === "no") setImmediate(() => this.#claimWhileDue());
      this.#claiming = "again";
    } else if (!this.#alarm || time < this.#alarm.at) {
      this.#alarm?.cancel();
      const cancel = this.#timers.at(time, () => {
        this.#alarm = undefined;
        this.wake(0);
      });
      this.#alarm = { at: time, cancel };
    }
  }

  /** Someone else has written. */
  refresh(): void {
    this.#owned.refresh();
    this.wake(0);
  }

  /** To be called several times within a lease. It writes nothing while there is nothing to do. */
  maintain(): void {
    this.#leases?.renew(this.#owned.size > 0);
    this.#notices.deleteRead();
    if (!this.#accepting) return;
    this.#reap();
    this.#schedules.dropAbandoned();
  }

  stop(): void {
    this.#accepting = false;
    this.#timers.stop();
  }

  async close(): Promise<void> {
    this.stop();
    this.#closed = true;
    try {
      await this.#sql.patiently(() =>
        this.#sql.transaction(() => {
          this.#schedules.dropAbandoned();
          this.#claims.dismiss(this.owner, "closed");
        }),
      );
    } finally {
      await this.#leases?.close();
    }
    this.#onChange(undefined);
  }

  async #claimWhileDue(): Promise<void> {
    try {
      while (this.#claiming === "again") {
        this.#claiming = "yes";
        await this.#sql.patiently(() => {
          this.#claim(this.#cancelling);
          this.#claim(this.#ordinary);
        });
      }
    } catch (error) {
      this.#retryLater(error, () => this.wake(0));
    }
    this.#claiming = "no";
  }

  #roomIn({ cancelling, free }: Places): number {
    return cancelling ? free : Math.min(free, this.#worker.places?.free ?? free);
  }

  #claim(places: Places): void {
    if (!this.#accepting) return;
    const now = this.#context.clock.now();
    const room = Math.min(this.#roomIn(places), CLAIM_BATCH);
    const upcoming = this.#claims.upcoming(places.cancelling, room + 1);
    const due = upcoming.slice(0, room).filter((run) => run.wakeAt <= now);
    const take = (): Claim[] => {
      this.#claims.enlist();
      return due.flatMap((run) => this.#claims.take(run.n, places.cancelling, now) ?? []);
    };
    const claims = due.length === 0 ? [] : this.#sql.transaction(take);
    const next = upcoming[due.length];
    places.backlog = next !== undefined && next.wakeAt <= now;
    for (const claim of claims) this.activate(claim);
    if (next && (!places.backlog || this.#roomIn(places) > 0)) this.wake(next.wakeAt);
    for (const { id } of claims) this.#onChange(id);
  }

  #reap(): void {
    const leases = this.#leases;
    for (const [id, lapse] of leases?.lapsed(this.#claims.others()) ?? []) {
      this.#sql.transaction(() => {
        if (lapse === "dead") this.#claims.dismiss(id, lapse);
        else if (!leases?.hasWoken(id)) this.#claims.takeFrom(id, lapse);
      });
      this.wake(0);
      this.#onChange(undefined);
    }
  }

  #awaitTick(schedule: Schedule): void {
    const tick = schedule.next(this.#schedules.lastFiring(schedule.key) ?? this.#context.clock.now());
    const fire = async (at: number): Promise<void> => {
      try {
        await schedule.fire(at);
        await this.#sql.patiently(() => this.#accepting && this.#awaitTick(schedule));
      } catch (error) {
        this.#retryLater(error, () => fire(at));
      }
    };
    if (tick !== undefined) this.#timers.at(tick, () => fire(tick));
  }

  #retryLater(error: unknown, again: () => void): void {
    if (this.#closed) return;
    this.#context.onError(error);
    this.#timers.at(this.#context.clock.now() + RETRY_AFTER, again);
  }
}
