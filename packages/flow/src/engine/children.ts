import { isFinal, type StoredRun } from "../backends/contract.js";
import { History } from "../journal/history.js";
import type { ChildStep, Services } from "../journal/services.js";
import { isTopLevel } from "../steps/step-path.js";
import type { Client } from "./client.js";
import { pruned, resultOf } from "./run-handle.js";
import { Watch } from "./watch.js";

/** A failure of the store must not become the step's. */
function patiently<T>({ persistence }: ChildStep, work: () => Promise<T>): Promise<T> {
  return persistence.keepTrying(work, (error) => !/^STORE_|^ENGINE_CLOSED$/.test(String(Object(error).code)));
}

/** What `startChild` does. */
export function childRuns(client: Client): Services["children"] {
  const find = (by: ChildStep, id: string): Promise<StoredRun | undefined> =>
    patiently(by, () => client.store.getRun(id));
  const historyOf = async (by: ChildStep, id: string): Promise<History> =>
    new History(await patiently(by, () => client.store.readJournal(id, 0)));

  async function ended(by: ChildStep, id: string, signal: AbortSignal): Promise<StoredRun> {
    const watch = new Watch(client.store, id, "end", signal, () => {});
    try {
      for (;;) {
        const child = await find(by, id);
        if (!child) throw pruned(id);
        if (isFinal(child.state)) return child;
        by.awaiting(id);
        await watch.next().finally(() => by.awaiting(undefined));
      }
    } finally {
      watch.stop();
    }
  }

  return {
    /** A child that an earlier attempt of the calling task started is tried again if it has failed, as a task is. */
    async start(by, workflow, input, id) {
      const parent = by.parent.id;
      const startedBy = isTopLevel(by.step) ? undefined : `${by.parent.uid} ${by.step}`;
      let child = await patiently(by, () => client.start(workflow, input, { id, parent, startedBy }));
      while (startedBy) {
        const failed = await find(by, child.id);
        if (failed?.state !== "failed") break;
        const history = await historyOf(by, failed.id);
        if (history.header.startedBy === startedBy) break;
        child = await patiently(by, () => client.retry(failed, history, { parent, startedBy }));
      }
      return child.id;
    },

    /** So is a failed child of the run that this one retries. Its own child is not. */
    async result(by, id, signal) {
      const parent = by.parent.id;
      for (let child = await ended(by, id, signal); ; ) {
        const history = child.state === "failed" ? await historyOf(by, child.id) : undefined;
        if (!history || history.header.parent === parent || signal.aborted) return resultOf(child);
        const failed = child;
        child = await ended(by, (await patiently(by, () => client.retry(failed, history, { parent }))).id, signal);
      }
    },
  };
}
