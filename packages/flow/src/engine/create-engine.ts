import type { Engine, EngineOptions } from "./engine.js";

/**
 * Opens the backend and starts a worker, which also takes up the unfinished runs of these workflows.
 *
 * @example
 * const engine = await createEngine({ workflows: [orders], backend: sqlite("flow.db") });
 * const run = await engine.start(orders.checkout, order, { id: "order-17" });
 * await run.result();
 * await engine.close();
 */
export async function createEngine(options: EngineOptions): Promise<Engine> {
  // Loaded here, so that a program that only makes plain calls does not pay for it.
  return (await import("./open-engine.js")).openEngine(options);
}
