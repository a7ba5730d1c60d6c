import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { freePort, LOOPBACK } from "./loopback.js";
import { findPostgres } from "./programs.js";
import { query } from "./query.js";
import { createHome, startServer } from "./server-process.js";

export interface TestPostgres {
  /** The URL of a new, empty database. `options` follows `CREATE DATABASE name`. */
  createDatabase(options?: string): Promise<string>;
  /** Stops the server as a crash would. The data stays. */
  crash(): Promise<void>;
  start(): Promise<void>;
  /** Stops the server and deletes its data. */
  stop(): Promise<void>;
}

/** Starts the installed PostgreSQL on loopback, in a temporary folder, with fsync on. */
export async function startPostgres(): Promise<TestPostgres> {
  const bin = await findPostgres();
  const home = await createHome("postgres");
  const [password, port] = [randomBytes(12).toString("hex"), await freePort()];
  const urlOf = (database: string): string => `postgres://postgres:${password}@${LOOPBACK}:${port}/${database}`;
  let crash = async (): Promise<void> => {};
  let databases = 0;

  async function start(): Promise<void> {
    const args = ["-D", "data", "-h", LOOPBACK, "-p", String(port), "-k", ""];
    const program = join(bin, "postgres");
    crash = await startServer({ program, args, ready: "ready to accept connections", signal: "SIGQUIT" }, home);
  }

  async function stop(): Promise<void> {
    await crash();
    await rm(home.cwd, { recursive: true, force: true });
  }

  try {
    await writeFile(join(home.cwd, "password"), password);
    const init = ["-D", "data", "-U", "postgres", "--pwfile=password", "-A", "password", "-E", "UTF8", "--no-sync"];
    await promisify(execFile)(join(bin, "initdb"), init, home);
    await start();
  } catch (error) {
    await stop();
    throw error;
  }
  return {
    start,
    stop,
    crash: () => crash(),
    async createDatabase(options = "") {
      const name = `test_${++databases}`;
      await query(urlOf("postgres"), `CREATE DATABASE ${name} ${options}`);
      return urlOf(name);
    },
  };
}
