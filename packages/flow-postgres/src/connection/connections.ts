import { setTimeout as delay } from "node:timers/promises";
import pg from "pg";
import type { Endpoint } from "./endpoint.js";
import { ignore, isConflict, isReadOnly, Silence } from "./failures.js";
import { type Reply, rowsOf, type Send, type Statement, sendOn } from "./statement.js";

const TRIES = 30;
const LONGEST_BACKOFF = 100;

/** Statements on a pool, the store's own or the user's. Each has a deadline, and a connection that fails is replaced. */
export class Connections {
  readonly #endpoint: Endpoint;
  readonly #pool: pg.Pool;
  readonly #owned: boolean;
  readonly #setUp: string | undefined;
  /** When each connection was first used, as a count of `retire` calls. */
  readonly #born = new WeakMap<pg.PoolClient, number>();
  readonly #patience = { progress: (): number => this.#progress() };
  #generation = 0;
  /** How many connections it has asked for and not got, how many it has, and how many have served it well. */
  #asked = 0;
  #taken = 0;
  #served = 0;

  /** `setUp` is sent first on each connection. */
  constructor(endpoint: Endpoint, pool: pg.Pool | { max: number }, setUp?: string) {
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
            allowExitOnIdle: true,
          });
    // An idle connection that breaks is replaced. With no listener it would end the process.
    this.#pool.on("error", ignore);
  }

  /** One statement, and so one transaction that no stalled process can hold open. */
  async send<Row>(statement: Statement): Promise<Reply<Row>> {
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
        const again = isConflict(error) || (isReadOnly(error) && used);
        if (!again || tries === TRIES) throw this.#endpoint.explain(error);
        if (isConflict(error)) await delay(Math.random() * Math.min(2 ** tries, LONGEST_BACKOFF));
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

  /** Changes while a wait for a connection is not the server's fault: the line is moving, or the user's queries have the pool. */
  #progress(): number {
    if (this.#endpoint.watchdog.isClosing) return 0;
    const { totalCount, waitingCount } = this.#pool;
    const others = totalCount - this.#taken - Math.max(0, this.#asked - waitingCount);
    if (!this.#owned && waitingCount > 0 && others > 0) this.#served++;
    return waitingCount > 0 ? this.#served : 0;
  }

  async #take(): Promise<pg.PoolClient> {
    for (;;) {
      this.#endpoint.checkOpen();
      this.#asked++;
      const taking = this.#pool.connect();
      const answered = (): number => this.#asked--;
      taking.then(answered, answered);
      let client: pg.PoolClient;
      try {
        client = await this.#endpoint.watchdog.guard(taking, this.#patience);
      } catch (error) {
        taking.then((late) => late.release(), ignore);
        throw this.#endpoint.explain(error);
      }
      if ((this.#born.get(client) ?? this.#generation) === this.#generation) {
        this.#taken++;
        return client.on("error", ignore);
      }
      client.release(true);
    }
  }

  #giveBack(client: pg.PoolClient, failure?: { error: unknown }): void {
    this.#taken--;
    if (failure) {
      // What has happened to one connection has most likely happened to the idle ones too.
      if (failure.error instanceof Silence || isReadOnly(failure.error)) this.retire();
      client.release(true);
    } else {
      this.#served++;
      client.off("error", ignore).release();
    }
  }
}
