import pg from "pg";
import type { Endpoint } from "./endpoint.js";
import { ignore, isConflict, isReadOnly, Silence } from "./failures.js";
import { type Answer, rowsOf, type Send, type Statement, sendOn } from "./statement.js";

const TRIES = 10;

/** Statements on a pool, the store's own or the user's. Each has a deadline, and a connection that fails is replaced. */
export class Connections {
  readonly #endpoint: Endpoint;
  readonly #pool: pg.Pool;
  readonly #owned: boolean;
  readonly #setUp: string | undefined;
  /** When each connection was first used, as a count of `retire` calls. */
  readonly #born = new WeakMap<pg.PoolClient, number>();
  #generation = 0;

  /** `setUp` is sent first on each connection. */
  constructor(endpoint: Endpoint, pool: pg.Pool | { max: number; timeout: number }, setUp?: string) {
    this.#endpoint = endpoint;
    this.#setUp = setUp;
    this.#owned = !("connect" in pool);
    this.#pool =
      "connect" in pool
        ? pool
        : new pg.Pool({
            ...endpoint.config,
            Client: endpoint.Client,
            min: 0,
            max: pool.max,
            connectionTimeoutMillis: pool.timeout,
            allowExitOnIdle: true,
          });
    // An idle connection that breaks is replaced. With no listener it would end the process.
    this.#pool.on("error", ignore);
  }

  /** One statement, and so one transaction that no stalled process can hold open. */
  async send<Row>(statement: Statement): Promise<Answer<Row>> {
    const { watchdog } = this.#endpoint;
    for (let tries = 1; ; tries++) {
      const client = await this.#take();
      const used = this.#born.has(client);
      try {
        if (!used) await this.#prepare(client);
        const answer = await sendOn<Row>(client, statement, watchdog);
        this.#giveBack(client);
        return answer;
      } catch (error) {
        this.#giveBack(client, isConflict(error) ? undefined : { error });
        // A connection stays read-only after the spell in which it was opened, and stays with a server that has been replaced.
        const again = isConflict(error) || (isReadOnly(error) && (used || !this.#owned));
        if (!again || tries === TRIES) throw this.#endpoint.explain(error);
      }
    }
  }

  /** Lends one connection, as it is. After a failure it is ended, which also rolls back and frees its locks. */
  async lend<Result>(work: (send: Send, client: pg.ClientBase) => Promise<Result>): Promise<Result> {
    const client = await this.#take();
    try {
      const send: Send = async (statement) => rowsOf(await sendOn(client, statement, this.#endpoint.watchdog));
      const result = await work(send, client);
      this.#giveBack(client);
      return result;
    } catch (error) {
      this.#giveBack(client, { error });
      throw this.#endpoint.explain(error);
    }
  }

  /** Has the connections that are open now replaced before their next use. The user's are left alone. */
  retire(): void {
    if (this.#owned) this.#generation++;
  }

  close(): void {
    if (this.#owned) this.#pool.end().catch(ignore);
    else this.#pool.off("error", ignore);
  }

  async #prepare(client: pg.PoolClient): Promise<void> {
    if (this.#setUp) await sendOn(client, { text: this.#setUp }, this.#endpoint.watchdog);
    this.#born.set(client, this.#generation);
  }

  async #take(): Promise<pg.PoolClient> {
    // While the user's own queries use up their pool, the server is not to blame.
    const progress = (): number => (!this.#owned && this.#pool.waitingCount > 0 ? performance.now() : 0);
    for (;;) {
      this.#endpoint.checkOpen();
      const taking = this.#pool.connect();
      let client: pg.PoolClient;
      try {
        client = await this.#endpoint.watchdog.guard(taking, { progress });
      } catch (error) {
        taking.then((late) => late.release(), ignore);
        throw this.#endpoint.explain(error);
      }
      if ((this.#born.get(client) ?? this.#generation) === this.#generation) return client.on("error", ignore);
      client.release(true);
    }
  }

  #giveBack(client: pg.PoolClient, failure?: { error: unknown }): void {
    if (!failure) return void client.off("error", ignore).release();
    // What has happened to one connection has most likely happened to the idle ones too.
    if (failure.error instanceof Silence || isReadOnly(failure.error)) this.retire();
    client.release(true);
  }
}
