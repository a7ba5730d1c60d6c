import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { startPostgres } from "reg-test-postgres";

const server = await startPostgres();
const env = { ...process.env, DATABASE_URL: await server.createDatabase() };

function start(program: string, ...args: string[]): ChildProcess & { nextLine(): Promise<unknown> } {
  const path = join(import.meta.dirname, program);
  const child = spawn(process.execPath, [path, ...args], { env, stdio: ["ignore", "pipe", "inherit"] });
  child.stdout.pipe(process.stdout);
  return Object.assign(child, { nextLine: () => once(child.stdout, "data") });
}

const [amber, blue] = [start("worker.js", "amber"), start("worker.js", "blue")];
await Promise.all([amber.nextLine(), blue.nextLine()]);
const client = start("client.js");

await amber.nextLine();
amber.kill("SIGKILL");
console.log("amber is killed in the middle of an invoice; blue takes its runs when its lease ends");

[process.exitCode] = await once(client, "close");
blue.kill("SIGTERM");
await once(blue, "close");
await server.stop();
