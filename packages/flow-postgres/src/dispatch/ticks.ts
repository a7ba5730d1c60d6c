import type { Schedule, StoreContext, Worker } from "@reg/flow/backend";
import type { SchedulesTable } from "../sql/schedules-table.js";
import type { AlarmListener } from "./alarm-listener.js";
import type { Alarms } from "./alarms.js";
import { Repeater } from "./repeater.js";

/** Less than the horizon of alarms, so that each tick has its job in time. */
const LONGEST_INTERVAL = 30_000;

const topicOf = ({ key }: Schedule): string => `ticks ${key}`;

/**
 * Fires one worker's schedules, and notices those that no worker has any more. A delayed job says when to look. It
 * also looks once a lease, for a tick whose worker died with the job.
 */
export class Ticks {
  readonly #table: SchedulesTable;
  readonly #worker: Worker;
  readonly #alarms: Alarms;
  readonly #context: StoreContext;
  readonly #chore: Repeater;
  readonly #fired = new Map<Schedule, number>();
  #stopped = false;

  constructor(table: SchedulesTable, worker: Worker, alarms: Alarms, context: StoreContext) {
    this.#table = table;
    this.#worker = worker;
    this.#alarms = alarms;
    this.#context = context;
    const look = (): Promise<void> => this.#fireDue().then(() => this.dropAbandoned());
    this.#chore = new Repeater(() => Math.min(worker.lease, LONGEST_INTERVAL), look, context.onError);
  }

  async start(listener: AlarmListener): Promise<void> {
    const { schedules } = this.#worker;
    for (const schedule of schedules) {
      await this.#table.dropIfAbandoned(schedule);
      listener.subscribe(topicOf(schedule), { hesitation: () => 0, onAlarm: () => this.#chore.now() });
    }
    await this.#lastFirings();
    this.#chore.now();
  }

  stop(): Promise<void> {
    this.#stopped = true;
    return this.#chore.stop();
  }

  dropAbandoned(): Promise<void> {
    return this.#table.dropAbandoned(this.#worker.workflows, this.#worker.schedules);
  }

  async #lastFirings(): Promise<Map<Schedule, number>> {
    const { schedules } = this.#worker;
    return schedules.length > 0 ? this.#table.lastFirings(schedules, this.#context.clock.now()) : new Map();
  }

  async #fireDue(): Promise<void> {
    const { clock, onError } = this.#context;
    const fire = async ([schedule, last]: [Schedule, number]): Promise<void> => {
      const tick = schedule.next(last);
      if (tick === undefined || this.#stopped) return;
      if (tick > clock.now()) return this.#alarms.set(topicOf(schedule), tick);
      await schedule.fire(tick);
      // To set the next alarm. A tick that firing has not used up waits for the next look.
      if (this.#fired.get(schedule) !== tick) this.#chore.now();
      this.#fired.set(schedule, tick);
    };
    // One schedule that fails holds up no other.
    await Promise.all([...(await this.#lastFirings())].map((entry) => fire(entry).catch(onError)));
  }
}
