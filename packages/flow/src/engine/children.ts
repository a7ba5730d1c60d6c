import type { StoredRun } from "../backends/contract.js";
import { History } from "../journal/history.js";
import type { Activation } from "../run/active-run.js";
import type { ChildRuns } from "../task/plain-host.js";
import type { Client, RunKey } from "./client.js";
import { RunHandle } from "./run-handle.js";

/** What `startChild` does for one run. */
export function childRuns(client: Client, parent: string, activation: Activation | undefined): ChildRuns {
  // A failure of the store must not become the step's.
  const patiently = <T>(work: () => Promise<T>): Promise<T> => {
    const ownFault = (error: unknown): boolean => !/^STORE_|^ENGINE_CLOSED$/.test(String(Object(error).code));
    return activation?.persistence.keepTrying(work, ownFault) ?? work();
  };
  const find = (id: string): Promise<StoredRun | undefined> => patiently(() => client.store.getRun(id));

  /** A failed child of the run that this one retries is tried again, as a failed task is. Its own child is not. */
  const tryAgain = async (id: string): Promise<RunKey | undefined> => {
    const child = await find(id);
    if (child?.state !== "failed") return undefined;
    const history = new History(await patiently(() => client.store.readJournal(id, 0)));
    return history.header.parent === parent ? undefined : patiently(() => client.retry(child, history, parent));
  };

  return {
    async start(workflow, input, id) {
      await patiently(() => client.start(workflow, input, { id, parent }));
    },
    async result(id, signal) {
      for (let child: RunKey = (await find(id)) ?? { id, uid: "", workflow: "" }; ; ) {
        try {
          return await new RunHandle(client, child).result({ signal });
        } catch (error) {
          const next = signal.aborted ? undefined : await tryAgain(child.id);
          if (!next) throw error;
          child = next;
        }
      }
    },
  };
}
