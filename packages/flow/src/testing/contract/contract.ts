import type { Backend, StoreFeature } from "../../backends/contract.js";
import { awaitsCases } from "./awaits-cases.js";
import { backupCases } from "./backup-cases.js";
import { cancellingCases } from "./cancelling-cases.js";
import { dispatchCases } from "./dispatch-cases.js";
import { engineCases } from "./engine-cases.js";
import { engineFeatureCases } from "./engine-feature-cases.js";
import { lineageCases } from "./lineage-cases.js";
import { type Cases, Rig } from "./rig.js";
import { scheduleCases } from "./schedule-cases.js";
import { storageCases } from "./storage-cases.js";
import { terminateCases } from "./terminate-cases.js";

const FEATURE_CASES: Record<StoreFeature, Cases> = {
  terminate: terminateCases,
  awaits: awaitsCases,
  lineage: lineageCases,
  cancellingConcurrency: cancellingCases,
  droppedSchedules: scheduleCases,
  backup: backupCases,
};

export interface ContractCase {
  readonly name: string;
  /** Rejects when the backend breaks the contract. */
  run(): Promise<void>;
}

/**
 * The tests that every backend passes, for any test runner. `create` must give an empty backend each time. A case
 * for a feature that the store does not declare passes without a check.
 *
 * @example
 * for (const { name, run } of backendContract(() => myBackend(newDatabaseUrl()))) it(name, run);
 */
export function backendContract(create: () => Backend | Promise<Backend>): ContractCase[] {
  const prepare = (cases: Cases, feature?: StoreFeature): ContractCase[] =>
    Object.entries(cases).map(([name, check]) => ({
      name: feature ? `with the feature ${feature}, ${name}` : name,
      async run() {
        const rig = new Rig(await create());
        try {
          if (!feature || (await rig.declares(feature))) await check(rig);
        } finally {
          await rig.close();
        }
      },
    }));
  return [
    ...prepare({ ...storageCases, ...dispatchCases, ...engineCases }),
    ...(Object.keys(FEATURE_CASES) as StoreFeature[]).flatMap((feature) =>
      prepare({ ...FEATURE_CASES[feature], ...engineFeatureCases[feature] }, feature),
    ),
  ];
}
