import type { ChildProcessByStdio } from "node:child_process";
import type { Socket } from "node:net";
import { driverModule } from "./driver.js";

/**
 * Text, so that it survives any bundler. It answers each line of its input with one line. When the input ends, however
 * the parent went, it dies as the parent might have: closing a database would change files that others may be copying.
 */
const PROGRAM = `
const { readSync, writeSync } = require("node:fs");
const { DatabaseSync } = require(process.argv[1]);
process.title = "reg-sqlite";
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => {});
const databases = new Map();
function answer({ handle, path, sql }) {
  try {
    if (!databases.has(handle) && path) databases.set(handle, new DatabaseSync(path));
    const database = databases.get(handle);
    if (sql) database.exec(sql);
    else if (databases.delete(handle)) database.close();
    return null;
  } catch (error) {
    return { message: error.message, errcode: error.errcode ?? error.sqliteCode };
  }
}
const chunk = Buffer.alloc(4096);
for (let input = "", size; size !== 0; ) {
  try {
    size = readSync(0, chunk);
    const lines = (input + chunk.latin1Slice(0, size)).split("\\n");
    input = lines.pop();
    for (const line of lines) {
      writeSync(1, JSON.stringify(answer(JSON.parse(Buffer.from(line, "latin1").toString()))) + "\\n");
    }
  } catch (error) {
    if (error.code !== "EINTR") break;
  }
}
process.kill(process.pid, "SIGKILL");
`;

/** In the child's environment. Should it be the app after all, it starts no child of its own. */
const MARK = "REG_SQLITE_PROCESS";

function isRuntime(): boolean {
  const packaged = process.getBuiltinModule("node:sea")?.isSea() || process.env[MARK];
  return !packaged && /[/\\](node|nodejs|bun)([-_]?v?\d[\d.]*)?(\.exe)?$/i.test(process.execPath);
}

/** Executes SQL that gives no rows. A `handle` is any number, and names one connection. */
export interface Executor {
  /** Opens the connection if need be. */
  exec(handle: number, path: string, sql: string): Promise<void>;
  close(handle: number): Promise<void>;
}

/** A child process with connections of its own, whose locks nothing in this process can drop. */
export class SqliteProcess implements Executor {
  /** Resolves when the process has gone, or could not be started. */
  readonly ended: Promise<void>;
  readonly #child: ChildProcessByStdio<Socket, Socket, null>;
  readonly #waiting: ((failure: Error | undefined) => void)[] = [];
  readonly #patience: number | undefined;
  #gone: Error | undefined;

  /** Throws where this program cannot start another like it. A child that takes longer than `patience` to answer is ended. */
  constructor(patience?: number) {
    this.#patience = patience;
    const driver = driverModule();
    // The executable of a packaged app would start the app again.
    if (!isRuntime()) throw new Error(`${process.execPath} is not Node`);
    if (!driver) throw new Error("the SQLite driver's file was not found");
    this.#child = process.getBuiltinModule("node:child_process").spawn(process.execPath, ["-e", PROGRAM, driver], {
      cwd: "/",
      env: {
        ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("NODE_"))),
        [MARK]: "1",
      },
      stdio: ["pipe", "pipe", "ignore"],
      // Out of reach of the terminal's signals.
      detached: process.platform !== "win32",
      windowsHide: true,
    }) as ChildProcessByStdio<Socket, Socket, null>;
    this.ended = new Promise((resolve) => {
      const end = (cause: Error): void => {
        this.#gone ??= cause;
        for (const settle of this.#waiting.splice(0)) settle(this.#gone);
        resolve();
      };
      // Also when a signal could not be sent, and then the child is still there.
      this.#child.on("error", (error) => this.#child.pid === undefined && end(error));
      this.#child.on("close", (code, signal) => end(new Error(`reg's SQLite process ended with ${signal ?? code}`)));
    });
    const { stdin, stdout } = this.#child;
    stdin.on("error", () => {}).unref?.();
    let input = "";
    stdout.setEncoding("utf8").on("data", (text) => {
      const lines = (input + text).split("\n");
      input = lines.pop() as string;
      for (const line of lines) this.#onAnswer(line);
    });
  }

  get alive(): boolean {
    return this.#gone === undefined;
  }

  exec(handle: number, path: string, sql: string): Promise<void> {
    return this.#ask({ handle, path, sql });
  }

  close(handle: number): Promise<void> {
    return this.#ask({ handle });
  }

  /** Frees all its locks. */
  end(): Promise<void> {
    this.#keepAlive(true);
    // A process that has dropped its privileges may not send the signal.
    this.#child.stdin.end();
    this.#child.kill("SIGKILL");
    return this.ended;
  }

  #ask(request: object): Promise<void> {
    if (this.#gone) return Promise.reject(this.#gone);
    return new Promise((resolve, reject) => {
      let answered = false;
      // After a blocked event loop, the answer gets its turn first.
      const giveUp = (): unknown => setImmediate(() => answered || this.end());
      const timer = this.#patience === undefined ? undefined : setTimeout(giveUp, this.#patience);
      this.#waiting.push((failure) => {
        answered = true;
        clearTimeout(timer);
        if (failure) reject(failure);
        else resolve();
      });
      this.#keepAlive(true);
      this.#child.stdin.write(`${JSON.stringify(request)}\n`);
    });
  }

  #onAnswer(line: string): void {
    // A wrapper around Node may print lines of its own.
    if (line !== "null" && !line.startsWith('{"message":')) return;
    const failure = JSON.parse(line) as { message: string; errcode?: number } | null;
    this.#waiting.shift()?.(failure ? Object.assign(new Error(failure.message), failure) : undefined);
    this.#keepAlive(this.#waiting.length > 0 || this.#child.stdin.writableEnded);
  }

  /** The child holds this process up only while something waits for it. */
  #keepAlive(wanted: boolean): void {
    for (const handle of [this.#child, this.#child.stdout]) handle[wanted ? "ref" : "unref"]?.();
  }
}
