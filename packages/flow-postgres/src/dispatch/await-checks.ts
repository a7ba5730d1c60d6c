import type { StoreContext } from "@reg/flow/backend";
import { AwaitsTable } from "../sql/awaits-table.js";
import type { Database } from "../sql/database.js";
import type { Alarms } from "./alarms.js";

/** Wakes the runs whose awaited runs have ended. The checks are stored, so a worker's survey makes up for a failure. */
export class AwaitChecks {
  readonly #table: AwaitsTable;
  readonly #alarms: Alarms;
  readonly #context: StoreContext;
  #wanted = false;
  #checking: Promise<void> | undefined;

  constructor(database: Database, alarms: Alarms, context: StoreContext) {
    this.#table = new AwaitsTable(database);
    this.#alarms = alarms;
    this.#context = context;
  }

  soon(): void {
    this.#wanted = true;
    this.#checking ??= this.#checkWhileWanted();
  }

  async finish(): Promise<void> {
    await this.#checking;
  }

  async #checkWhileWanted(): Promise<void> {
    const { clock, onError } = this.#context;
    while (this.#wanted) {
      this.#wanted = false;
      await this.#table.check(clock, (run) => this.#alarms.setFor(run)).catch(onError);
    }
    this.#checking = undefined;
  }
}
