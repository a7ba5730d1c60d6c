// What the author of a backend implements. `backendContract` in @reg/flow/testing checks the result.
export {
  type Append,
  type Backend,
  type Claim,
  type Create,
  type Inbox,
  isFinal,
  type Mail,
  RUN_STATES,
  type RunQuery,
  type RunRow,
  type RunState,
  type Schedule,
  type Store,
  type StoreContext,
  type StoredRun,
  type StoreFeature,
  type Worker,
  type Write,
  type WriteResult,
} from "./backends/contract.js";
export type { Clock } from "./time/clock.js";
