import type { Clock, Schedule, Worker } from "@reg/flow/backend";
import type { SchedulesTable } from "../sql/schedules-table.js";
import type { Alarms } from "./alarms.js";
import { Repeater } from "./repeater.js";

/** How often to make sure that each schedule's next tick has a job. */
const TICK_CHECK = 60_000;

const queueOf = ({ key }: Schedule): string => `ticks ${key}`;

/** Fires one worker's schedules, each tick by a delayed job, and notices those that no worker has any more. */
export class Ticks {
  readonly #table: SchedulesTable;
  readonly #worker: Worker;
  readonly #alarms: Alarms;
  readonly #clock: Clock;
  readonly #chores: Repeater[];

  constructor(table: SchedulesTable, worker: Worker, alarms: Alarms, clock: Clock, onError: (error: unknown) => void) {
    this.#table = table;
    this.#worker = worker;
    this.#alarms = alarms;
    this.#clock = clock;
    this.#chores = [
      new Repeater(worker.lease, () => this.dropAbandoned(), onError),
      ...worker.schedules.map((schedule) => new Repeater(TICK_CHECK, () => this.#awaitTick(schedule), onError)),
    ];
  }

  async start(): Promise<void> {
    const { schedules, lease } = this.#worker;
    const queues = await this.#alarms.queues();
    for (const schedule of schedules) {
      await this.#table.dropIfAbandoned(schedule);
      // Before any job is taken, so that one which is left from before the schedule was dropped comes too late.
      await this.#awaitTick(schedule);
      const take = ({ tick }: { tick: number }): Promise<void> =>
        schedule.fire(tick).then(() => this.#awaitTick(schedule));
      queues.consume(queueOf(schedule), lease, { ready: async () => {}, take });
    }
    for (const chore of this.#chores) chore.now();
  }

  async stop(): Promise<void> {
    await Promise.all(this.#chores.map((chore) => chore.stop()));
  }

  dropAbandoned(): Promise<void> {
    return this.#table.dropAbandoned(this.#worker.workflows, this.#worker.schedules);
  }

  async #awaitTick(schedule: Schedule): Promise<void> {
    const tick = schedule.next(await this.#table.lastFiring(schedule, this.#clock.now()));
    if (tick === undefined) return;
    const delay = Math.max(0, tick - this.#clock.now());
    await (await this.#alarms.queues()).add([{ queue: queueOf(schedule), id: `tick-${tick}`, data: { tick }, delay }]);
  }
}
