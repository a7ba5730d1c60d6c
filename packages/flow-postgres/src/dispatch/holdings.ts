import type { Claim, Worker } from "@reg/flow/backend";
import type { ClaimsTable } from "../sql/claims-table.js";
import type { Due } from "../sql/runs-table.js";

/** The claims that one worker holds, and those that are on their way to it. */
export class Holdings {
  readonly #worker: Worker;
  readonly #claims: ClaimsTable;
  readonly #owned = new Map<string, { fence: number; mail: number }>();
  /** Fences of claims that are on their way. */
  readonly #reserved = new Set<number>();
  /** Those of them that were ended before they arrived. */
  readonly #evictedEarly = new Set<number>();
  /** Runs that had mail while claims were on their way. Past its limit, the next reconciliation finds the mail. */
  readonly #earlyMail = new Set<string>();
  #fence = 0;

  constructor(worker: Worker, claims: ClaimsTable) {
    this.#worker = worker;
    this.#claims = claims;
  }

  /** Gives the first of `count` fences in a row. */
  reserve(count: number): number {
    for (let n = 0; n < count; n++) this.#reserved.add(++this.#fence);
    return this.#fence - count + 1;
  }

  /** Ends a reservation. If the claim was made and stands, this gives the promise of `Worker.activate`. */
  settle(fence: number, claim: Claim | undefined): Promise<void> | undefined {
    this.#reserved.delete(fence);
    let active: Promise<void> | undefined;
    if (!this.#evictedEarly.delete(fence) && claim) {
      this.#owned.set(claim.id, { fence, mail: claim.mail });
      active = this.#worker.activate(claim);
      // Its notification comes over another connection, and may have overtaken the claim.
      if (this.#earlyMail.delete(claim.id)) this.#worker.notify(claim.id);
    }
    if (this.#reserved.size === 0) this.#earlyMail.clear();
    return active;
  }

  disown(id: string, fence: number): void {
    if (this.#owned.get(id)?.fence === fence) this.#owned.delete(id);
  }

  onMail(id: string): void {
    if (this.#owned.has(id)) this.#worker.notify(id);
    // It may also be on its way under a new claim, before the end of the old one has been heard of.
    if (this.#reserved.size > 0 && this.#earlyMail.size < 10_000) this.#earlyMail.add(id);
  }

  onEviction(fence: number, id: string): void {
    if (this.#reserved.has(fence)) return void this.#evictedEarly.add(fence);
    this.disown(id, fence);
    this.#worker.evict(id, fence);
  }

  /**
   * Squares what this process holds with what the database says, after a stall or an answer that was lost. Gives the
   * runs that it has made due again.
   */
  async reconcile(): Promise<Due[]> {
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
    return unknown.length > 0 ? this.#claims.undo(unknown) : [];
  }
}
