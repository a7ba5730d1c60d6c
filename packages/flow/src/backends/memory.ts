import type { Backend, Store, StoreContext } from "./contract.js";

/**
 * Keeps runs in memory, in the same tables as `sqlite()`, so that tests behave as production does. Engines that are
 * given the same object share its runs, one after another or at the same time.
 *
 * @example
 * const engine = await createEngine({ workflows, backend: memory() });
 */
export function memory(): Backend {
  let database: Promise<(context: StoreContext) => Store> | undefined;
  return {
    async open(context) {
      database ??= import("./sqlite/open.js").then(({ createInMemory }) => createInMemory());
      return (await database)(context);
    },
  };
}
