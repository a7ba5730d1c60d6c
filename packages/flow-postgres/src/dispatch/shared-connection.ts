import { PostgresConnection, type PostgresConnectionOptions } from "bullmq";
import pg from "pg";
import { ignore } from "../sql/database.js";

/** By default each queue has a pool and a `LISTEN` connection of its own. */
export class SharedConnection extends PostgresConnection {
  constructor(options: PostgresConnectionOptions) {
    super(options);
    this.setMaxListeners(0);
    // What BullMQ makes its `LISTEN` connection from.
    Object.assign(this, { pgModule: { Client: SharedListener } });
  }

  /** The schema was checked when the store opened. BullMQ's own check would remember one failure for ever. */
  override async waitUntilReady(): Promise<void> {}
}

class SharedListener extends pg.Client {
  #failure: unknown;

  constructor(config: pg.ClientConfig) {
    super(config);
    this.setMaxListeners(0);
    // Each queue sends its own LISTEN, and pg wants one query at a time.
    const query = this.query.bind(this);
    let last: Promise<unknown> = Promise.resolve();
    this.query = ((...args: Parameters<typeof query>) => {
      last = last.catch(ignore).then(async () => {
        const result = await query(...args);
        // Told that a LISTEN worked after it has heard of the failure, a queue would never send it again.
        if (this.#failure) throw this.#failure;
        return result;
      });
      return last;
    }) as typeof this.query;
  }

  /** BullMQ has no listener while it connects and while it closes, so an error then would end the process. */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event === "error") this.#failure ??= args[0];
    return this.listenerCount(event) > 0 && super.emit(event, ...args);
  }
}
