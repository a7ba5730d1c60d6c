import { once } from "node:events";
import { createRequire } from "node:module";
import { Worker as Thread } from "node:worker_threads";
import pg from "pg";
import { ignore } from "../connection/failures.js";
import type { Statement } from "../connection/statement.js";

export interface LeaseThreadSettings {
  readonly config: pg.ClientConfig;
  readonly setUp: string;
  readonly renewal: Statement;
  /** Sent when the event loop has been blocked for `longestBlock`. */
  readonly lastRenewal: Statement;
  readonly lease: number;
  readonly longestBlock: number;
}

/** A password that a function gives may be a token, which expires. */
const PASSWORD_AGAIN = 60_000;
/** A shorter lease could be over before the thread had started and loaded the driver. */
const SHORT_LEASE = 5_000;
/** By default each thread reserves half a gigabyte of address space. */
const SMALL = { codeRangeSizeMb: 16, maxYoungGenerationSizeMb: 4 };
/** How often in a lease the thread looks at the main thread's counter. */
const LOOKS = 16;

/**
 * It is text, so that a bundler has no file to miss. It counts its own looks, so that time in which the whole process
 * was stopped is not taken for a block. It posts nothing when it is ready, and then the message of each failure that
 * meets a block of half a lease. One in a brief block costs nothing, and must not be blamed on a later pause.
 */
const PROGRAM = `
const { parentPort, workerData } = require("node:worker_threads");
const { driver, beats, config, setUp, renewal, lastRenewal, lease, longestBlock } = workerData;
const patience = Math.max(lease / 2, 1000);
const lastLook = Math.ceil((${LOOKS} * longestBlock) / lease);
let client, seen, quiet = 0, longest = 0, unused = 0, busy = false, gaveUp = false;

function disconnect() {
  client?.end().catch(() => {});
  client?.connection.stream.destroy();
  client = undefined;
}

async function renew(last) {
  if (!client) {
    client = new (require(driver).Client)({ ...config, connectionTimeoutMillis: patience, query_timeout: patience });
    await client.on("error", () => {}).connect();
    await client.query(setUp);
  }
  await client.query({ ...(last ? lastRenewal : renewal) });
  gaveUp = last;
}

function fail(error) {
  disconnect();
  if (longest >= ${LOOKS / 2}) parentPort.postMessage(error.message || error.code);
}

setInterval(() => {
  const beat = Atomics.load(beats, 0);
  quiet = beat === seen ? quiet + 1 : 0;
  seen = beat;
  if (quiet === 0) gaveUp = false;
  longest = busy ? Math.max(longest, quiet) : quiet;
  if (busy) return;
  // One block is often followed by another.
  if (++unused > ${LOOKS}) disconnect();
  if (quiet < 2 || unused < 2 || gaveUp) return;
  [busy, unused] = [true, 0];
  renew(quiet >= lastLook).catch(fail).finally(() => (busy = false));
}, Math.min(lease / ${LOOKS}, 2 ** 31 - 1));
parentPort.on("message", (password) => (config.password = password));
if (lease < ${SHORT_LEASE}) require(driver);
parentPort.postMessage(undefined);
`;

/** Renews a worker's lease while its event loop is blocked. It has a connection only then, and for a lease afterwards. */
export class LeaseThread {
  readonly #timers: NodeJS.Timeout[] = [];
  #thread: Thread | undefined;
  /** Why the thread cannot help. It is told at the first long block, since most programs never have one. */
  #failure: string | undefined;
  #blocked = false;
  #warned = false;

  async start({ config, ...settings }: LeaseThreadSettings): Promise<void> {
    const { lease } = settings;
    const beats = new Int32Array(new SharedArrayBuffer(4));
    let beatAt = performance.now();
    this.#every(lease / LOOKS / 2, () => {
      Atomics.add(beats, 0, 1);
      this.#blocked ||= performance.now() - beatAt > lease / 2;
      beatAt = performance.now();
      this.#warn();
    });
    try {
      const { password, ...resolved } = resolve(config);
      const driver = createRequire(import.meta.url).resolve("pg");
      const fixed = typeof password === "function" ? undefined : password;
      const workerData = { ...settings, driver, beats, config: { ...resolved, password: fixed } };
      const thread = new Thread(PROGRAM, {
        eval: true,
        execArgv: [],
        workerData,
        name: "reg lease",
        resourceLimits: SMALL,
      });
      this.#thread = thread;
      thread.on("error", (error) => this.#fail(error)).on("message", (failure) => failure && this.#fail(failure));
      if (typeof password === "function") this.#passOn(() => password(resolved));
      if (lease < SHORT_LEASE) await once(thread, "message").catch(ignore);
      thread.unref();
    } catch (error) {
      this.#fail(Object(error).name === "DataCloneError" ? "The pool's settings hold a function" : error);
    }
  }

  async stop(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    await this.#thread?.terminate();
  }

  #passOn(password: () => unknown): void {
    const pass = async (): Promise<void> => this.#thread?.postMessage(await password());
    const tryToPass = (): Promise<void> => pass().catch((error) => this.#fail(error));
    this.#every(PASSWORD_AGAIN, tryToPass);
    tryToPass();
  }

  #every(interval: number, chore: () => unknown): void {
    this.#timers.push(setInterval(chore, Math.min(interval, 2 ** 31 - 1)).unref());
  }

  #fail(error: unknown): void {
    this.#failure = String(Object(error).message ?? error).split("\n")[0];
  }

  #warn(): void {
    if (this.#warned || !this.#blocked || this.#failure === undefined) return;
    this.#warned = true;
    process.emitWarning(
      "The event loop was blocked for over half a lease, and this worker could not renew its lease meanwhile. Other " +
        `workers may take its runs, so choose a longer lease. (${this.#failure})`,
      { type: "RegWarning", code: "LEASE_THREAD_FAILED" },
    );
  }
}

type Resolved = Record<string, unknown> & { password?: string | ((parameters: object) => unknown) };

/** The settings as pg works them out, since the thread has a copy of pg without the application's `pg.defaults`. */
function resolve(config: pg.ClientConfig): Resolved {
  const { connectionParameters: given } = new pg.Client(config) as unknown as { connectionParameters: Resolved };
  const { host, port, user, database, password, options, application_name, sslnegotiation } = given;
  // pg hides a TLS key from a copy.
  const { key } = Object(given.ssl);
  const ssl = key ? { ...Object(given.ssl), key } : given.ssl;
  const { stream, enableChannelBinding } = config as Resolved;
  return {
    host,
    port,
    user,
    database,
    password,
    options,
    application_name,
    sslnegotiation,
    ssl,
    stream,
    enableChannelBinding,
  };
}
