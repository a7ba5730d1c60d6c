import type { Database, Driver } from "./driver.js";

/**
 * Tells at once that a worker on this machine has died. Each holds the lock of an empty file beside the journal,
 * which the system frees however the process ends. Unlike a process id, that also works across containers.
 */
export class Presence {
  readonly #fs = process.getBuiltinModule("node:fs");
  readonly #driver: Driver;
  readonly #journal: string;
  #held: Database | undefined;

  constructor(driver: Driver, journal: string) {
    this.#driver = driver;
    this.#journal = journal;
  }

  announce(worker: string): void {
    this.#held = this.#lock(worker);
  }

  /** False also when it cannot be told, and the lease must decide. */
  isDead(worker: string): boolean {
    if (!this.#hasFile(worker)) return false;
    try {
      this.#lock(worker).close();
      return true;
    } catch {
      return false;
    }
  }

  /** False also when it cannot be told, as for the workers that a copy of the journal names. */
  isAlive(worker: string): boolean {
    return this.#hasFile(worker) && !this.isDead(worker);
  }

  withdraw(): void {
    this.#held?.close();
    this.#held = undefined;
  }

  forget(worker: string): void {
    if (/^[\w-]+$/.test(worker)) this.#fs.rmSync(this.#fileOf(worker), { force: true });
  }

  #hasFile(worker: string): boolean {
    return /^[\w-]+$/.test(worker) && this.#fs.existsSync(this.#fileOf(worker));
  }

  #fileOf(worker: string): string {
    return `${this.#journal}-worker-${worker}`;
  }

  #lock(worker: string): Database {
    const database = new this.#driver(this.#fileOf(worker));
    try {
      database.exec("PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
      return database;
    } catch (error) {
      database.close();
      throw error;
    }
  }
}
