import { BUSY, type Database, type Driver, READ_ONLY, resultCode } from "./driver.js";
import { KeptLock } from "./keeper.js";
import { createBeside } from "./side-files.js";

const NO_JOURNAL = "PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY";
const RESERVE = `${NO_JOURNAL}; BEGIN IMMEDIATE`;
const SHARE = `${NO_JOURNAL}; BEGIN; SELECT count(*) FROM sqlite_master`;
const EXCLUDE = `${NO_JOURNAL}; BEGIN EXCLUSIVE`;

/**
 * A number that no other open store of the journal has. It is an empty file, which both the keeper and this process
 * lock, and which the system frees however they end. Unlike a process id, that also works across containers.
 */
export class Seat {
  readonly number: number;
  readonly #driver: Driver;
  readonly #journal: string;
  readonly #kept: KeptLock;
  #own: Database | undefined;

  private constructor(driver: Driver, journal: string, number: number) {
    this.number = number;
    this.#driver = driver;
    this.#journal = journal;
    this.#kept = new KeptLock(driver, seatFile(journal, number), RESERVE);
  }

  /** The lowest that is free. */
  static async take(driver: Driver, journal: string): Promise<Seat> {
    for (let number = 0; ; number++) {
      const seat = new Seat(driver, journal, number);
      createBeside(journal, seatFile(journal, number));
      if (!seat.ifVacant(number)) continue;
      try {
        seat.#own = seat.#lock(number, SHARE);
        await seat.#kept.take();
        return seat;
      } catch (error) {
        await seat.leave();
        if (resultCode(error) !== BUSY) throw error;
      }
    }
  }

  /** Whether nobody has that seat. `meanwhile` is called while nobody can take it. */
  ifVacant(number: number, meanwhile?: () => void): boolean {
    let lock: Database;
    try {
      lock = this.#lock(number, EXCLUDE);
    } catch (error) {
      // A file of another user's cannot be tried.
      if (resultCode(error) === BUSY || resultCode(error) === READ_ONLY) return false;
      throw error;
    }
    try {
      meanwhile?.();
      return true;
    } finally {
      lock.close();
    }
  }

  async leave(): Promise<void> {
    this.#own?.close();
    await this.#kept.release();
  }

  #lock(number: number, sql: string): Database {
    const database = new this.#driver(seatFile(this.#journal, number));
    try {
      database.exec(sql);
      return database;
    } catch (error) {
      database.close();
      throw error;
    }
  }
}

export function seatFile(journal: string, number: number): string {
  return `${journal}-seat-${number}`;
}
