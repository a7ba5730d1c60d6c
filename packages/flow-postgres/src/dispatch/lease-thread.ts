import { createRequire } from "node:module";
import { Worker as Thread } from "node:worker_threads";
import type pg from "pg";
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

/**
 * It is text, so that a bundler has no file to miss. It looks at the main thread's counter eight times a lease, and
 * counts its own looks, so that time in which the whole process was stopped is not taken for a block.
 */
const PROGRAM = `
const { parentPort, workerData } = require("node:worker_threads");
const { driver, beats, config, setUp, renewal, lastRenewal, lease, longestBlock } = workerData;
const patience = Math.max(lease / 2, 1000);
const lastLook = Math.ceil((8 * longestBlock) / lease);
// A short lease would be over before the driver had loaded.
if (lease < 5000) require(driver);
parentPort.on("message", (password) => (config.password = password));
let client, seen, quiet = 0, busy = false, gaveUp = false;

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

setInterval(() => {
  const beat = Atomics.load(beats, 0);
  quiet = beat === seen ? quiet + 1 : 0;
  seen = beat;
  if (busy) return;
  if (quiet === 0) gaveUp = false;
  if (quiet === 0 || gaveUp) return disconnect();
  if (quiet < 2) return;
  busy = true;
  renew(quiet >= lastLook).catch(disconnect).finally(() => (busy = false));
}, Math.min(lease / 8, 2 ** 31 - 1));
`;

/** Renews a worker's lease while its event loop is blocked. It has a connection only then. */
export class LeaseThread {
  readonly #timers: NodeJS.Timeout[] = [];
  #thread: Thread | undefined;
  /** Why there is no thread. It is told at the first long block, since most programs never have one. */
  #failure: unknown;

  start({ config: { password, ...config }, ...settings }: LeaseThreadSettings): void {
    const beats = new Int32Array(new SharedArrayBuffer(4));
    try {
      const driver = createRequire(import.meta.url).resolve("pg");
      const fixed = typeof password === "function" ? undefined : password;
      const workerData = { ...settings, driver, beats, config: { ...sendable(config), password: fixed } };
      this.#thread = new Thread(PROGRAM, { eval: true, execArgv: [], workerData, name: "reg lease" });
    } catch (error) {
      this.#failure = error;
    }
    this.#thread?.on("error", (error) => (this.#failure = error)).unref();
    let beatAt = performance.now();
    this.#every(settings.lease / 16, () => {
      Atomics.add(beats, 0, 1);
      if (this.#failure && performance.now() - beatAt > settings.lease / 2) {
        warn(this.#failure);
        this.#failure = undefined;
      }
      beatAt = performance.now();
    });
    if (typeof password !== "function") return;
    const pass = async (): Promise<void> => this.#thread?.postMessage(await password());
    // The main thread's own connections report a function that fails.
    this.#every(PASSWORD_AGAIN, () => pass().catch(ignore));
    pass().catch(ignore);
  }

  async stop(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    await this.#thread?.terminate();
  }

  #every(interval: number, chore: () => unknown): void {
    this.#timers.push(setInterval(chore, Math.min(interval, 2 ** 31 - 1)).unref());
  }
}

/** Leaves out what only a pool or a reader of results needs. Any other function cannot be passed to a thread. */
function sendable(config: object): object {
  const unneeded = ["Client", "Promise", "log", "onConnect", "verify", "types"];
  const entries = Object.entries(config).filter(([key]) => !unneeded.includes(key));
  return Object.fromEntries(
    // pg hides a TLS key from a copy.
    entries.map(([key, value]) => [key, key === "ssl" && value?.key ? { ...value, key: value.key } : value]),
  );
}

function warn(error: unknown): void {
  const cause = Object(error).name === "DataCloneError" ? "The pool's settings hold a function" : Object(error).message;
  process.emitWarning(
    "The event loop was blocked for over half a lease, and this worker cannot renew its lease meanwhile. Other " +
      `workers may take its runs, so choose a longer lease. (${String(cause).split("\n")[0]})`,
    { type: "RegWarning", code: "LEASE_THREAD_FAILED" },
  );
}
