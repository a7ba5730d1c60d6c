import { RegError } from "@reg/core";
import {
  type Backend,
  isFinal,
  type Store,
  type Worker,
  type Write,
  type WriteResult,
} from "../../backends/contract.js";
import { deferred } from "../../time/deferred.js";

/** One engine's view of a backend, which can be cut off as the death of its process would cut it off. */
export class CrashableBackend implements Backend {
  crashed = false;
  /** The runs that the engine holds. After a crash, the next engine must be told that their owner died. */
  readonly owned = new Set<string>();
  readonly #backend: Backend;
  readonly #orphans: Set<string>;
  readonly #onCommit: (writes: readonly Write[]) => void;
  readonly #closing = deferred();
  #store: Store | undefined;
  #committing: Promise<unknown> | undefined;

  /** `onCommit` is called after each commit and before the engine hears of it. `orphans` is a dead engine's `owned`. */
  constructor(backend: Backend, onCommit: (writes: readonly Write[]) => void, orphans: Iterable<string> = []) {
    this.#backend = backend;
    this.#onCommit = onCommit;
    this.#orphans = new Set(orphans);
  }

  async open(context: Parameters<Backend["open"]>[0]): Promise<Store> {
    const store = await this.#backend.open(context);
    this.#store = store;
    return overriding<Store>(store, {
      write: (batch) => this.#write(store, batch),
      send: (run, mail) => (this.crashed ? Promise.reject(crashedError()) : store.send(run, mail)),
      work: (worker) => store.work(this.#tracking(worker)),
      // The first thing that an engine does as it closes.
      stopWork: () => {
        this.#closing.resolve();
        return store.stopWork();
      },
    });
  }

  /** From now on nothing is stored or claimed. The engine must still be closed, to free its timers. */
  crash(): void {
    this.crashed = true;
    for (const id of this.#orphans) this.owned.add(id);
    void this.#store?.stopWork();
  }

  async #commit(store: Store, batch: readonly Write[]): Promise<WriteResult[]> {
    const committed = deferred();
    this.#committing = committed.promise;
    try {
      const results = await store.write(batch);
      for (const [index, write] of batch.entries()) {
        const letsGo = write.op === "append" && (write.release || (write.state && isFinal(write.state)));
        if (letsGo && results[index] === "ok") this.owned.delete(write.id);
      }
      const stored = batch.filter((_, index) => results[index] === "ok" || results[index] === "cancelling");
      if (!this.crashed) this.#onCommit(stored);
      return results;
    } finally {
      committed.resolve();
    }
  }

  async #write(store: Store, batch: readonly Write[]): Promise<WriteResult[]> {
    const results = this.crashed ? undefined : await this.#commit(store, batch);
    if (results && !this.crashed) return results;
    // Any answer would make the engine act. One is needed in the end, since `close()` waits for its writes.
    await this.#closing.promise;
    return batch.map(({ op }) => (op === "append" ? "fenced" : "ok"));
  }

  #tracking(worker: Worker): Worker {
    return overriding<Worker>(worker, {
      activate: async (claim) => {
        this.owned.add(claim.id);
        // A store may claim a run in the commit that creates it. A cut after that commit comes before the run starts.
        await this.#committing;
        if (this.crashed) return;
        return worker.activate(this.#orphans.delete(claim.id) ? { ...claim, crashed: true } : claim);
      },
    });
  }
}

/** `target` with some members replaced. The others are bound to it, for the sake of its private fields. */
export function overriding<T extends object>(target: T, members: Partial<T>): T {
  return new Proxy(target, {
    get(_, key) {
      if (Object.hasOwn(members, key)) return Reflect.get(members, key);
      const member: unknown = Reflect.get(target, key);
      return typeof member === "function" ? member.bind(target) : member;
    },
  });
}

function crashedError(): RegError {
  return new RegError("ENGINE_CLOSED", "The engine was cut off by a simulated crash.");
}
