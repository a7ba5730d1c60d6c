// What @reg/flow-server and @reg/cli build on. Applications do not need it.
export { isFinal, RUN_STATES } from "./backends/contract.js";
export { expectOption } from "./errors.js";
export { Operator } from "./operate/operator.js";
export { parseInput } from "./operate/parse-input.js";
export { toJson } from "./operate/to-json.js";
export type * from "./operate/views.js";
