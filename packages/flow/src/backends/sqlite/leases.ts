import type { Worker } from "../contract.js";
import type { OtherWorker } from "./claims-table.js";
import { Heartbeat } from "./heartbeat.js";
import type { Roster, Signs } from "./roster.js";

const LONGEST_INTERVAL = 250;

/** Why a worker loses its runs: its process has ended, is not running, or has had its event loop blocked for too long. */
export type Lapse = "dead" | "silent" | "blocked";

/** A worker's latest signs, and for how many milliseconds each has been seen to stand still. */
interface Watched extends Signs {
  readonly sincePulse: number;
  readonly sinceAny: number;
}

/** How often a worker shows that it lives, and looks at the others. */
export function maintenanceInterval(lease: number): number {
  return Math.min(LONGEST_INTERVAL, lease / 4);
}

/**
 * Keeps one worker's lease and judges those of the others. Signs of life go to the roster, which no lock of the journal's
 * can hold up. Only time that this worker has been awake to see counts, so a suspended machine or a reset clock ends none.
 */
export class Leases {
  readonly #roster: Roster;
  readonly #heartbeat: Heartbeat;
  readonly #longestStep: number;
  #watched = new Map<string, Watched>();
  #lookedAt = performance.now();

  constructor(roster: Roster, { lease }: Worker) {
    this.#roster = roster;
    this.#heartbeat = new Heartbeat(roster, lease);
    this.#longestStep = 2 * maintenanceInterval(lease);
  }

  get owner(): string {
    return this.#roster.id;
  }

  renew(holdsRuns: boolean): void {
    this.#heartbeat.noteTurn();
    if (holdsRuns) this.#roster.pulse();
  }

  isAlive(worker: string): boolean {
    return this.#roster.isAlive(worker);
  }

  /** Those of the workers that must lose their runs. */
  lapsed(others: readonly OtherWorker[]): Map<string, Lapse> {
    const now = performance.now();
    const step = Math.min(now - this.#lookedAt, this.#longestStep);
    const [earlier, lapsed] = [this.#watched, new Map<string, Lapse>()];
    this.#lookedAt = now;
    this.#watched = new Map();
    for (const { id, lease, longestBlock, holdsRuns } of others) {
      const signs = this.#roster.isAlive(id) ? this.#roster.signsOf(id) : undefined;
      if (!signs) lapsed.set(id, "dead");
      if (!signs || !holdsRuns) continue;
      const watched = advance(earlier.get(id), signs, Math.min(step, lease / 2));
      this.#watched.set(id, watched);
      if (watched.sinceAny > lease) lapsed.set(id, "silent");
      else if (watched.sincePulse > longestBlock)
        lapsed.set(id, watched.sinceAny < watched.sincePulse ? "blocked" : "silent");
    }
    return lapsed;
  }

  /** Whether the worker has come back since `lapsed` named it. To be asked under the write lock. */
  hasWoken(worker: string): boolean {
    return this.#roster.signsOf(worker)?.pulse !== this.#watched.get(worker)?.pulse;
  }

  close(): Promise<void> {
    return this.#heartbeat.stop();
  }
}

function advance(last: Watched | undefined, signs: Signs, step: number): Watched {
  if (last?.pulse !== signs.pulse) return { ...signs, sincePulse: 0, sinceAny: 0 };
  return {
    ...signs,
    sincePulse: last.sincePulse + step,
    sinceAny: last.beat === signs.beat ? last.sinceAny + step : 0,
  };
}
