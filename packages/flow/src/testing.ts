export { assertReplays } from "./testing/assert-replays.js";
export { assertSurvives, type SurvivalOptions } from "./testing/assert-survives.js";
export { backendContract, type ContractCase } from "./testing/contract/contract.js";
export type { ReplayOptions } from "./testing/replay-options.js";
export { createTestEngine, type TestClock, type TestEngine, type TestEngineOptions } from "./testing/test-engine.js";
