import type { Connection } from "./connection.js";
import { FINAL } from "./states.js";

export type Listener = (change: "state" | "journal") => void;

interface Watched {
  readonly listeners: Map<Listener, "end" | "all">;
  /** As last seen, so that a run that ended, was pruned and had its id reused between two looks is not missed. */
  uid: string | null;
}

const ENDED = `SELECT watched.key AS id, uid FROM json_each(?) watched LEFT JOIN runs ON runs.id = watched.key
  WHERE uid IS NULL OR uid IS NOT watched.value OR state IN ${FINAL}`;

/** Those who watch runs through one store. */
export class Watchers {
  readonly #sql: Connection;
  readonly #runs = new Map<string, Watched>();

  constructor(connection: Connection) {
    this.#sql = connection;
  }

  get size(): number {
    return this.#runs.size;
  }

  add(id: string, wanted: "end" | "all", listener: Listener): () => void {
    const watched = this.#runs.get(id) ?? { listeners: new Map(), uid: null };
    this.#runs.set(id, watched);
    watched.listeners.set(listener, wanted);
    return () => {
      if (watched.listeners.delete(listener) && watched.listeners.size === 0) this.#runs.delete(id);
    };
  }

  announce(id: string, change: "state" | "journal"): void {
    for (const listener of this.#runs.get(id)?.listeners.keys() ?? []) listener(change);
  }

  /** Any run may have changed. Each listener that is called reads its run, so one query sorts out who need not. */
  refresh(): void {
    if (this.#runs.size === 0) return;
    const runs = [...this.#runs];
    const seen = JSON.stringify(Object.fromEntries(runs.map(([id, { uid }]) => [id, uid])));
    const rows = this.#sql.all<{ id: string; uid: string | null }>(ENDED, seen);
    const ended = new Map(rows.map(({ id, uid }) => [id, uid]));
    for (const [id, watched] of runs) {
      watched.uid = ended.get(id) ?? watched.uid;
      for (const [listener, wanted] of watched.listeners) if (wanted === "all" || ended.has(id)) listener("state");
    }
  }
}
