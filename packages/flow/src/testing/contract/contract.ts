import type { Backend } from "../../backends/contract.js";
import { dispatchCases } from "./dispatch-cases.js";
import { engineCases } from "./engine-cases.js";
import { Rig } from "./rig.js";
import { storageCases } from "./storage-cases.js";

export interface ContractCase {
  readonly name: string;
  /** Rejects when the backend breaks the contract. */
  run(): Promise<void>;
}

/**
 * The tests that every backend passes, for any test runner. `create` must give an empty backend each time.
 *
 * @example
 * for (const { name, run } of backendContract(() => myBackend(newDatabaseUrl()))) it(name, run);
 */
export function backendContract(create: () => Backend | Promise<Backend>): ContractCase[] {
  return Object.entries({ ...storageCases, ...dispatchCases, ...engineCases }).map(([name, check]) => ({
    name,
    async run() {
      const rig = new Rig(await create());
      try {
        await check(rig);
      } finally {
        await rig.close();
      }
    },
  }));
}
