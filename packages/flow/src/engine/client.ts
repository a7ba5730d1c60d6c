import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type { Create, Store, StoredRun } from "../backends/contract.js";
import { Committer } from "../journal/committer.js";
import type { Entry, Header, StoredOutcome } from "../journal/entry.js";
import type { History } from "../journal/history.js";
import { copyReusableSteps } from "../journal/reuse.js";
import type { AsyncContexts } from "../run/async-contexts.js";
import { fingerprint } from "../steps/fingerprint.js";
import { fingerprintIn } from "../steps/step-id.js";
import type { Clock } from "../time/clock.js";
import { randomUUID, timeOrderedUUID } from "../values/digest.js";
import { encode } from "../values/encode.js";
import { validate } from "../workflow/schema.js";
import type { Catalog } from "./catalog.js";
import type { Emitter } from "./emitter.js";
import { checkName } from "./names.js";
import { Watch } from "./watch.js";

export type Ending = Pick<StoredRun, "state" | "outcome">;
export type RunKey = Pick<StoredRun, "id" | "uid" | "workflow">;

/** For a child run: who starts it. */
type Origin = Pick<Header, "parent" | "startedBy">;

/** Creates runs and watches them: the half of an engine that needs no worker. */
export class Client {
  readonly catalog: Catalog;
  readonly clock: Clock;
  readonly events: Emitter;
  readonly committer: Committer;
  /** For the test kit, which skips time only while someone waits. */
  onWatch: (() => void) | undefined;
  /** How a run that this process is executing ends, or undefined if it leaves first. It spares reading the store. */
  localEnding: ((id: string, uid: string) => Promise<Ending | undefined> | undefined) | undefined;
  readonly #store: Store;
  readonly #contexts: AsyncContexts;
  readonly #watches = new Set<Watch>();
  #closed = false;

  constructor(store: Store, catalog: Catalog, clock: Clock, events: Emitter, contexts: AsyncContexts) {
    this.#store = store;
    this.#contexts = contexts;
    this.catalog = catalog;
    this.clock = clock;
    this.events = events;
    this.committer = new Committer(store);
  }

  get store(): Store {
    if (this.#closed) throw closed();
    return this.#store;
  }

  /** How many are waiting for a run. */
  get watchers(): number {
    return this.#watches.size;
  }

  async start(
    target: unknown,
    given: unknown,
    how: Origin & { id?: string | undefined; tick?: Create["tick"] },
  ): Promise<RunKey> {
    const { name, input: schema } = this.catalog.resolve(target).definition;
    const { id, parent, startedBy, tick } = how;
    const what = (): string => `Workflow ${quote(name)}: the input`;
    const args = fingerprintIn(2, [given]);
    const context = tick ? this.#contexts.asEngine(() => this.#contexts.save()) : this.#contexts.save();
    const input = encode(schema ? await validate(schema, given, what()) : given, what);
    const uid = timeOrderedUUID();
    const header: Header = { type: "run", input, args, seed: uid, scheme: 2, parent, startedBy, context };
    const isSame = (other: Header): boolean => other.args === (other.scheme ? args : fingerprintIn(1, [given]));
    const create = (): Promise<RunKey> => this.#create({ id: id ?? uid, uid, workflow: name }, [header], isSame, tick);
    return parent === undefined && !tick ? this.#contexts.lend(uid, create) : create();
  }

  /** A failed run has one successor, whose id comes from its own. Two would share keys that one of them has used up. */
  async retry(failed: StoredRun, history: History, origin?: Origin): Promise<RunKey> {
    const header: Header = { ...history.header, retryOf: failed.id, ...origin };
    const key = { id: successorOf(failed), uid: randomUUID(), workflow: failed.workflow };
    const run = await this.#create(
      key,
      [header, ...copyReusableSteps(history)],
      ({ retryOf }) => retryOf === failed.id,
    );
    const { resumes = [] } = JSON.parse(failed.outcome ?? "{}") as StoredOutcome;
    for (const resume of run.uid === key.uid ? resumes : []) {
      await this.store.send(run, { type: "message", body: JSON.stringify(resume) });
    }
    return run;
  }

  watch(id: string, wanted: "end" | "all", signal: AbortSignal | undefined): Watch {
    const watch: Watch = new Watch(this.store, id, wanted, signal, () => this.#watches.delete(watch));
    this.#watches.add(watch);
    this.onWatch?.();
    return watch;
  }

  /** Refuses further calls, and rejects those that wait. */
  close(): void {
    this.#closed = true;
    for (const watch of this.#watches) watch.end(closed());
  }

  /** `isSame` says whether a run that has the id already is this one, started again. */
  async #create(
    key: RunKey,
    journal: [Header, ...Entry[]],
    isSame: (other: Header) => boolean,
    tick?: Create["tick"],
  ): Promise<RunKey> {
    const [header] = journal;
    const { id, uid, workflow } = key;
    checkName(id, "A run's id");
    const entries = journal.map((entry) => JSON.stringify(entry));
    const create: Create = {
      op: "create",
      id,
      uid,
      workflow,
      entries,
      tick,
      parent: header.parent,
      retryOf: header.retryOf,
    };
    for (;;) {
      const { store } = this;
      if ((await this.committer.commit(create)) === "ok" || tick) return key;
      const [existing, [first]] = await Promise.all([store.getRun(key.id), store.readJournal(key.id, 0, 1)]);
      // Pruned in the meantime, so the id is free again.
      if (!existing) continue;
      const sameWorkflow = existing.workflow === key.workflow;
      if (sameWorkflow && isSame(JSON.parse(first ?? "{}"))) return existing;
      const difference = sameWorkflow ? "with another input" : `of the workflow ${quote(existing.workflow)}`;
      throw new RegError("CONFLICT", `There is already a run ${quote(key.id)}, ${difference}. Use another id.`);
    }
  }
}

export function successorOf({ uid }: RunKey): string {
  return `retry-${fingerprint(uid)}`;
}

function closed(): RegError {
  return new RegError("ENGINE_CLOSED", "The engine is closed. Its unfinished runs go on when another one starts.");
}
