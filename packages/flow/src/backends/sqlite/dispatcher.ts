import { StoppableClock } from "../../time/clock.js";
import { randomUUID } from "../../values/digest.js";
import type { Claim, RunState, Schedule, StoreContext, Worker } from "../contract.js";
import type { Connection } from "./connection.js";
import type { Presence } from "./presence.js";

const HAND_BACK = `UPDATE runs SET owner = NULL, crashed = ?, wake_at = 0,
  state = iif(state = 'running', 'pending', state) WHERE owner = ?`;
const RETRY_AFTER = 1_000;

interface DueRun {
  n: number;
  wakeAt: number;
}

/** Claims due runs for one worker, keeps its lease, and frees the runs of workers that have died or stalled. */
export class Dispatcher {
  readonly owner = randomUUID();
  readonly #sql: Connection;
  readonly #worker: Worker;
  readonly #context: StoreContext;
  readonly #presence: Presence | undefined;
  readonly #onChange: (id: string | undefined) => void;
  readonly #timers: StoppableClock;
  readonly #owned = new Map<string, { fence: number; mail: number }>();
  #accepting = true;
  #closed = false;
  #active = 0;
  #fence = 0;
  #renewedAt = 0;
  /** A run may be due that there was no room for. */
  #backlog = false;
  #claiming: "no" | "yes" | "again" = "no";
  #alarm: { at: number; cancel(): void } | undefined;

  constructor(
    connection: Connection,
    worker: Worker,
    context: StoreContext,
    presence: Presence | undefined,
    onChange: (id: string | undefined) => void,
  ) {
    this.#sql = connection;
    this.#worker = worker;
    this.#context = context;
    this.#presence = presence;
    this.#onChange = onChange;
    this.#timers = new StoppableClock(context.clock);
  }

  async start(): Promise<void> {
    const sql = this.#sql;
    const now = this.#context.clock.now();
    await sql.patiently(() => {
      sql.transaction(() => {
        this.#renew();
        for (const workflow of this.#worker.workflows) {
          sql.run(
            "UPDATE runs SET wake_at = ? WHERE state = 'blocked' AND owner IS NULL AND +workflow = ?",
            now,
            workflow,
          );
        }
        for (const { key } of this.#worker.schedules)
          sql.run("INSERT OR IGNORE INTO schedules VALUES (?, ?, NULL)", key, now);
      });
      for (const schedule of this.#worker.schedules) this.#awaitTick(schedule);
      this.#reap();
    });
    this.wake(now);
  }

  /** The fence for a run that is being created, if it can start here at once. `taken` are on their way already. */
  offer(workflow: string, taken: number): number | undefined {
    const room = this.#accepting && !this.#backlog && this.#active + taken < this.#worker.concurrency;
    if (!room || !this.#worker.workflows.includes(workflow)) return undefined;
    this.#renewIfDue();
    return ++this.#fence;
  }

  activate(claim: Claim): void {
    this.#owned.set(claim.id, { fence: claim.fence, mail: claim.mail });
    this.#active++;
    this.#worker.activate(claim).then(() => {
      this.#active--;
      if (this.#backlog) this.wake(0);
    });
  }

  disown(id: string, fence: number): void {
    if (this.#owned.get(id)?.fence === fence) this.#owned.delete(id);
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

  /** Someone has written to one run, or to any. */
  refresh(id: string | undefined): void {
    for (const [key, held] of id === undefined ? this.#owned : [[id, this.#owned.get(id)] as const]) {
      if (!held) continue;
      const query = "SELECT mail FROM runs WHERE id = ? AND +owner = ? AND fence = ?";
      const mail = this.#sql.get<{ mail: number }>(query, key, this.owner, held.fence)?.mail;
      if (mail === undefined) {
        this.#owned.delete(key);
        this.#worker.evict(key, held.fence);
      } else if (mail > held.mail) {
        held.mail = mail;
        this.#worker.notify(key);
      }
    }
    this.wake(0);
  }

  /** To be called several times within a lease. It writes nothing while there is nothing to do. */
  maintain(): void {
    if (this.#owned.size > 0) this.#renewIfDue();
    if (this.#accepting) this.#reap();
  }

  stop(): void {
    this.#accepting = false;
    this.#timers.stop();
  }

  async close(): Promise<void> {
    this.stop();
    this.#closed = true;
    try {
      await this.#sql.patiently(() => this.#sql.transaction(() => this.#dismiss(this.owner, false)));
    } finally {
      // If the runs could not be handed back, the unlocked file tells the next worker to take them.
      this.#presence?.withdraw();
    }
    this.#presence?.forget(this.owner);
    this.#onChange(undefined);
  }

  async #claimWhileDue(): Promise<void> {
    try {
      while (this.#claiming === "again") {
        this.#claiming = "yes";
        await this.#sql.patiently(() => this.#claim());
      }
    } catch (error) {
      this.#retryLater(error, () => this.wake(0));
    }
    this.#claiming = "no";
  }

  #claim(): void {
    if (!this.#accepting) return;
    const now = this.#context.clock.now();
    const room = this.#worker.concurrency - this.#active;
    // One query a workflow, since a single one would sort every due run to find the first few.
    const query =
      "SELECT n, wake_at AS wakeAt FROM runs WHERE workflow = ? AND wake_at IS NOT NULL ORDER BY wake_at LIMIT ?";
    const upcoming = this.#worker.workflows
      .flatMap((workflow) => this.#sql.all<DueRun>(query, workflow, Math.min(room, 1_000) + 1))
      .sort((a, b) => a.wakeAt - b.wakeAt || a.n - b.n);
    const due = upcoming.slice(0, Math.min(room, 1_000)).filter((run) => run.wakeAt <= now);
    const claims = due.length === 0 ? [] : this.#sql.transaction(() => due.flatMap((run) => this.#take(run.n, now)));
    const next = upcoming[due.length];
    this.#backlog = next !== undefined && next.wakeAt <= now;
    for (const claim of claims) this.activate(claim);
    if (next && (!this.#backlog || claims.length < room)) this.wake(next.wakeAt);
    for (const { id } of claims) this.#onChange(id);
  }

  #take(n: number, now: number): Claim[] {
    const row = this.#sql.get<{
      id: string;
      uid: string;
      workflow: string;
      state: RunState;
      mail: number;
      crashed: number;
    }>("SELECT id, uid, workflow, state, mail, crashed FROM runs WHERE n = ? AND wake_at <= ?", n, now);
    if (!row) return [];
    this.#renewIfDue();
    const fence = ++this.#fence;
    const state = row.state === "blocked" || row.state === "cancelling" ? row.state : "running";
    this.#sql.run(
      `UPDATE runs SET owner = ?, fence = ?, wake_at = NULL, crashed = 0, updated_at = iif(state = ?, updated_at, ?),
       state = ? WHERE n = ?`,
      this.owner,
      fence,
      state,
      now,
      state,
      n,
    );
    return [{ ...row, state, fence, at: Date.now(), crashed: row.crashed === 1 }];
  }

  // Leases are in real time even under a test clock, whose skips would otherwise end them.
  #renew(): void {
    const now = Date.now();
    this.#sql.run("INSERT OR REPLACE INTO workers VALUES (?, ?)", this.owner, now + this.#worker.lease);
    this.#renewedAt = now;
  }

  #renewIfDue(): void {
    if (Math.abs(Date.now() - this.#renewedAt) > this.#worker.lease / 4) this.#renew();
  }

  #reap(): void {
    const sql = this.#sql;
    const others = `SELECT id, expires_at < ? AND EXISTS (SELECT 1 FROM runs WHERE owner = workers.id) AS stalled
      FROM workers WHERE id != ?`;
    const list = (): { id: string; stalled: number }[] => sql.all(others, Date.now(), this.owner);
    for (const { id, stalled } of list()) {
      const dead = this.#presence?.isDead(id) ?? false;
      if (!dead && !stalled) continue;
      sql.transaction(() => {
        if (dead) this.#dismiss(id, true);
        // Asked again under the lock: it may have renewed its lease in the meantime.
        else if (list().some((other) => other.id === id && other.stalled)) sql.run(HAND_BACK, 1, id);
      });
      if (dead) this.#presence?.forget(id);
      this.wake(0);
      this.#onChange(undefined);
    }
  }

  #dismiss(worker: string, crashed: boolean): void {
    this.#sql.run(HAND_BACK, Number(crashed), worker);
    this.#sql.run("DELETE FROM workers WHERE id = ?", worker);
  }

  #awaitTick(schedule: Schedule): void {
    const last = this.#sql.get<{ at: number }>("SELECT fired_at AS at FROM schedules WHERE key = ?", schedule.key);
    const tick = schedule.next(last?.at ?? this.#context.clock.now());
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
