import type { Connection } from "./connection.js";

const DELETE_BATCH = 100;

/** Tells a run's owner to look at it. The caller supplies the transaction. */
export function leaveNotice(sql: Connection, owner: string | null, id: string): void {
  if (owner !== null) sql.run("INSERT INTO notices (owner, id) VALUES (?, ?)", owner, id);
}

/** Which of one worker's runs others have written to, so that it need not look at all that it owns. */
export class NoticesTable {
  readonly #sql: Connection;
  readonly #owner: string;
  /** The number of the last notice that was read, for any owner. */
  #read = 0;
  /** How many of its own it has read and not deleted. */
  #spent = 0;

  constructor(connection: Connection, owner: string) {
    this.#sql = connection;
    this.#owner = owner;
  }

  /** Calls back with the run's id for each new notice. If that throws, the next call begins with the same notice. */
  read(onNotice: (id: string) => void): void {
    const query = "SELECT n, owner, id FROM notices WHERE n > ? ORDER BY n";
    for (const { n, owner, id } of this.#sql.all<{ n: number; owner: string; id: string }>(query, this.#read)) {
      if (owner === this.#owner) {
        onNotice(id);
        this.#spent++;
      }
      this.#read = Math.max(this.#read, n);
    }
  }

  /** It writes only when there are enough to be worth a commit. The rest go when the worker does. */
  deleteRead(): void {
    if (this.#spent < DELETE_BATCH) return;
    this.#sql.run("DELETE FROM notices WHERE n <= ? AND owner = ?", this.#read, this.#owner);
    this.#spent = 0;
  }
}
