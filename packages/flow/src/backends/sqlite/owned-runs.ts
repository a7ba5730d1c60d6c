import type { Claim, Worker } from "../contract.js";
import type { ClaimsTable, Held } from "./claims-table.js";
import type { NoticesTable } from "./notices-table.js";

/** The runs that a worker believes it owns. Tells it of their mail, and of those that it has lost. */
export class OwnedRuns {
  readonly #claims: ClaimsTable;
  readonly #notices: NoticesTable;
  readonly #worker: Worker;
  /** In the order they were claimed. */
  readonly #runs = new Map<string, Held>();

  constructor(claims: ClaimsTable, notices: NoticesTable, worker: Worker) {
    this.#claims = claims;
    this.#notices = notices;
    this.#worker = worker;
  }

  get size(): number {
    return this.#runs.size;
  }

  add({ id, fence, mail }: Claim): void {
    this.#runs.delete(id);
    this.#runs.set(id, { fence, mail });
  }

  delete(id: string, fence: number): void {
    if (this.#runs.get(id)?.fence === fence) this.#runs.delete(id);
  }

  /** Its cost grows with what has changed, and not with the runs that are owned. */
  refresh(): void {
    this.#notices.read((id) => this.#check(id));
    // A takeover leaves no notices, but takes every run at once. So if the oldest claim stands, all later ones do.
    for (const id of this.#runs.keys()) if (this.#check(id)) return;
  }

  /** True if the claim stands. */
  #check(id: string): boolean {
    const held = this.#runs.get(id);
    if (!held) return false;
    const stored = this.#claims.held(id);
    if (stored?.fence !== held.fence) {
      this.#runs.delete(id);
      this.#worker.evict(id, held.fence);
      return false;
    }
    if (stored.mail > held.mail) {
      held.mail = stored.mail;
      this.#worker.notify(id);
    }
    return true;
  }
}
