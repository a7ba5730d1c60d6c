import assert from "node:assert/strict";
import {
  type Append,
  type Backend,
  type Claim,
  type Create,
  isFinal,
  type Store,
  type StoreFeature,
  type Worker,
  type WriteResult,
} from "../../backends/contract.js";
import { createEngine } from "../../engine/create-engine.js";
import type { Engine, EngineOptions } from "../../engine/engine.js";
import type { Run } from "../../engine/run-handle.js";
import { systemClock } from "../../time/clock.js";

export type Cases = Record<string, (rig: Rig) => Promise<void>>;

const PATIENCE = 30_000;
/** Long enough for a claim that should not come to have come. */
export const QUIET = 300;
/** A release with no time to wake at, by an owner that has seen no mail. */
export const forever: NonNullable<Append["release"]> = { wakeAt: undefined, seen: 0 };

export const delay = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** The first truthy value of `probe`. */
export async function eventually<T>(what: string, probe: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; await delay(5)) {
    const value = await probe();
    if (value) return value;
  }
  return assert.fail(`Gave up waiting for ${what}.`);
}

export const reaches = (run: Run, state: string): Promise<boolean> => {
  return eventually(`the state ${state}`, async () => (await run.state()) === state);
};

export const newRun = (id: string, more?: Partial<Create>): Create => {
  return { op: "create", id, uid: `uid-${id}`, workflow: "w", entries: ["0"], ...more };
};

export const keyOf = (id: string): { id: string; uid: string } => ({ id, uid: `uid-${id}` });

/** A store with a worker that only takes notes, so that a case can act as the engine would. */
export class Probe {
  readonly claims: Claim[] = [];
  readonly notified: string[] = [];
  readonly evicted: { id: string; fence: number }[] = [];
  readonly store: Store;
  readonly #free = new Map<Claim, () => void>();
  #taken = 0;

  constructor(store: Store) {
    this.store = store;
  }

  work(settings?: Partial<Worker>): Promise<void> {
    return this.store.work({
      workflows: ["w"],
      concurrency: 10,
      lease: 30_000,
      schedules: [],
      activate: (claim) => {
        this.claims.push(claim);
        return new Promise((resolve) => this.#free.set(claim, resolve));
      },
      notify: (id) => this.notified.push(id),
      evict: (id, fence) => this.evicted.push({ id, fence }),
      ...settings,
    });
  }

  nextClaim(): Promise<Claim> {
    const index = this.#taken++;
    return eventually("a claim", () => this.claims[index]);
  }

  /** Starts a worker, creates a run and gives its claim. */
  async own(id: string): Promise<Claim> {
    await this.work();
    return this.create(id);
  }

  /** The same on a worker that has started. */
  async create(id: string, more?: Partial<Create>): Promise<Claim> {
    await this.store.write([newRun(id, more)]);
    return this.nextClaim();
  }

  /** Fails if a claim comes that `nextClaim` has not given. */
  async expectNoClaim(): Promise<void> {
    await delay(QUIET);
    assert.deepEqual(this.claims.slice(this.#taken), []);
  }

  async append(claim: Claim, write: Partial<Append>): Promise<WriteResult | undefined> {
    const { id, fence } = claim;
    const [result] = await this.store.write([
      { op: "append", id, fence, from: 1, entries: [], consumed: [], ...write },
    ]);
    const ended = write.release || isFinal(write.state ?? "running");
    if (ended && result !== "cancelling") this.#free.get(claim)?.();
    return result;
  }

  async stateOf(id: string): Promise<string | undefined> {
    return (await this.store.getRun(id))?.state;
  }

  async close(): Promise<void> {
    await this.store.stopWork();
    for (const free of this.#free.values()) free();
    await this.store.close();
  }
}

/** One case's backend, and all that it has opened on it. */
export class Rig {
  readonly #backend: Backend;
  readonly #opened: { close(): Promise<void> }[] = [];
  readonly #errors: unknown[] = [];

  constructor(backend: Backend) {
    this.#backend = backend;
  }

  async probe(): Promise<Probe> {
    const probe = new Probe(
      await this.#backend.open({ clock: systemClock, onError: (error) => this.#errors.push(error) }),
    );
    this.#opened.push(probe);
    return probe;
  }

  async declares(feature: StoreFeature): Promise<boolean> {
    const probe = await this.probe();
    return probe.store.features?.includes(feature) ?? false;
  }

  async engine(options: Omit<EngineOptions, "backend">): Promise<Engine> {
    const engine = await createEngine({ ...options, backend: this.#backend });
    engine.on("error", (error) => this.#errors.push(error));
    this.#opened.push({ close: () => engine.close({ grace: 0 }) });
    return engine;
  }

  async close(): Promise<void> {
    for (const opened of this.#opened) await opened.close();
    assert.deepEqual(this.#errors, []);
  }
}
