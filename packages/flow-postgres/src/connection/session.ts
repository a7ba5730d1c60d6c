import type pg from "pg";
import type { Endpoint } from "./endpoint.js";
import { ignore } from "./failures.js";
import { rowsOf, type Statement, sendOn } from "./statement.js";

export interface SessionListener {
  onNotification(channel: string, payload: string): void;
  /** The connection has ended, other than by `end()`. */
  onLost(): void;
}

/** One connection outside the pool. It opens for a statement, and after any failure the next one opens another. */
export class Session {
  readonly #endpoint: Endpoint;
  readonly #setUp: string | undefined;
  readonly #listener: SessionListener | undefined;
  #client: pg.Client | undefined;
  #last: Promise<unknown> = Promise.resolve();

  /** `setUp` is sent first on each connection. */
  constructor(endpoint: Endpoint, setUp: string | undefined, listener?: SessionListener) {
    this.#endpoint = endpoint;
    this.#setUp = setUp;
    this.#listener = listener;
  }

  get isOpen(): boolean {
    return this.#client !== undefined;
  }

  /** Statements take turns. */
  send<Row>(statement: Statement): Promise<Row[]> {
    const sending = this.#last.then(() => this.#send<Row>(statement));
    this.#last = sending.catch(ignore);
    return sending;
  }

  end(): void {
    const client = this.#client;
    this.#client = undefined;
    client?.end().catch(ignore);
  }

  async #send<Row>(statement: Statement): Promise<Row[]> {
    this.#endpoint.checkOpen();
    const { watchdog } = this.#endpoint;
    const { atMost } = statement;
    const open = this.#client;
    const client = open ?? this.#newClient();
    try {
      if (!open) {
        await watchdog.guard(client.connect(), { atMost });
        if (this.#setUp) await sendOn(client, { text: this.#setUp, atMost }, watchdog);
      }
      return rowsOf(await sendOn<Row>(client, statement, watchdog));
    } catch (error) {
      this.#lose(client);
      throw this.#endpoint.explain(error);
    }
  }

  #newClient(): pg.Client {
    const client = new this.#endpoint.Client();
    const lose = (): void => this.#lose(client);
    client.on("error", lose).on("end", lose);
    client.on("notification", ({ channel, payload = "" }) => this.#listener?.onNotification(channel, payload));
    this.#client = client;
    return client;
  }

  #lose(client: pg.Client): void {
    if (this.#client !== client) return;
    this.end();
    this.#listener?.onLost();
  }
}
