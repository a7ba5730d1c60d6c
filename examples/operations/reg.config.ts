import { type EngineOptions, sqlite } from "@reg/flow";
import { Orders } from "./src/orders.js";

export default { workflows: [new Orders()], backend: sqlite(".reg/flow.db") } satisfies EngineOptions;
