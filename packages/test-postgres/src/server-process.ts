import { spawn } from "node:child_process";
import { chown, mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** A server's own folder, and the user and environment that its programs run with. */
export interface Home {
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  readonly uid?: number;
  readonly gid?: number;
}

export interface ServerCommand {
  readonly program: string;
  readonly args: string[];
  /** What it logs once it takes connections. */
  readonly ready: string;
  /** The signal that ends it without waiting for its clients. */
  readonly signal: NodeJS.Signals;
}

/** PostgreSQL and PgBouncer refuse to run as root. */
const NOBODY = 65_534;

export async function createHome(name: string): Promise<Home> {
  const home = { cwd: await mkdtemp(join(tmpdir(), `reg-${name}-`)), env: { LC_ALL: "C" } };
  if (process.getuid?.() !== 0) return home;
  await chown(home.cwd, NOBODY, NOBODY);
  return { ...home, uid: NOBODY, gid: NOBODY };
}

/** Waits until the server is ready, and gives the function that ends it. It also ends when this process exits. */
export async function startServer(
  { program, args, ready, signal }: ServerCommand,
  home: Home,
): Promise<() => Promise<void>> {
  const child = spawn(program, args, { ...home, stdio: ["ignore", "ignore", "pipe"] });
  const quit = (): boolean => child.kill(signal);
  process.once("exit", quit);
  const closed = new Promise((resolve) => child.once("close", resolve)).then(() => process.off("exit", quit));
  let log = "";
  await new Promise<void>((resolve, reject) => {
    child.stderr.on("data", (data) => {
      log = log.slice(-4_000) + data;
      if (log.includes(ready)) resolve();
    });
    child.once("error", reject).once("close", () => reject(new Error(`${program} did not start:\n${log}`)));
  });
  return async () => {
    quit();
    await closed;
  };
}
