import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { addressOf, freePort, LOOPBACK, through } from "./loopback.js";
import { findPgBouncer } from "./programs.js";
import { createHome, startServer } from "./server-process.js";

export interface TestPgBouncer {
  /** The same database and user, through PgBouncer. */
  readonly url: string;
  stop(): Promise<void>;
}

/** Starts the installed PgBouncer on loopback. It has its defaults, but for `settings`, which go in `[pgbouncer]`. */
export async function startPgBouncer(
  databaseUrl: string,
  mode: "session" | "transaction",
  settings: Record<string, string | number> = {},
): Promise<TestPgBouncer> {
  const program = join(findPgBouncer(), "pgbouncer");
  const home = await createHome("pgbouncer");
  const remove = (): Promise<void> => rm(home.cwd, { recursive: true, force: true });
  const port = await freePort();
  const server = addressOf(databaseUrl);
  const { username, password } = new URL(databaseUrl);
  const all = {
    listen_addr: LOOPBACK,
    listen_port: port,
    unix_socket_dir: "",
    auth_file: "users.txt",
    pool_mode: mode,
    ...settings,
  };
  const ini = [
    "[databases]",
    `* = host=${server.host} port=${server.port}`,
    "[pgbouncer]",
    ...Object.entries(all).map(([name, value]) => `${name} = ${value}`),
  ];
  try {
    await writeFile(join(home.cwd, "users.txt"), `${quoted(username)} ${quoted(password)}\n`);
    await writeFile(join(home.cwd, "pgbouncer.ini"), `${ini.join("\n")}\n`);
    const end = await startServer({ program, args: ["pgbouncer.ini"], ready: "process up", signal: "SIGKILL" }, home);
    return { url: through(port, databaseUrl), stop: () => end().then(remove) };
  } catch (error) {
    await remove();
    throw error;
  }
}

function quoted(urlPart: string): string {
  return `"${decodeURIComponent(urlPart).replaceAll('"', '""')}"`;
}
