import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { endProcesses, startWatchdog } from "./end-processes.js";

export interface ProcessOptions {
  /** Run by `/bin/sh`, with no input. */
  script: string;
  /** The script's `$1`, `$2`… Default: none. */
  args?: readonly string[] | undefined;
  /** Default: the working directory. */
  cwd?: string | undefined;
  /** Set over this process's environment; `undefined` removes a variable. */
  env?: Readonly<Record<string, string | undefined>> | undefined;
  /** Ends the command and all that it started. The call then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Gets the output as it comes. Default: it goes to this process's stdout and stderr. */
  onOutput?: ((text: string, stream: "stdout" | "stderr") => void) | undefined;
}

export interface ProcessResult {
  /** `null` if a signal ended the shell. */
  readonly exitCode: number | null;
  readonly signal: NodeJS.Signals | null;
  /** The last 4,000 characters of stderr, as they were written. */
  readonly stderrTail: string;
}

const TAIL_LENGTH = 4_000;
/** Milliseconds to wait for the last output of a command that has been ended. */
const TIME_TO_DRAIN = 100;
/** The command names itself to the watchdog, so there is no moment at which it runs unwatched. */
const ANNOUNCE = "echo $$ >&3; exec 3>&-; ";

/**
 * Runs a script in a session of its own. It has finished when the shell has exited and its output is closed, so a
 * background job that is still writing is waited for. A script that fails, is aborted or outlives this process is
 * ended with all that it started.
 *
 * @example
 * const { exitCode, stderrTail } = await runProcess({ script: 'sort "$1"', args: ["words.txt"], signal });
 */
export async function runProcess(options: ProcessOptions): Promise<ProcessResult> {
  const { script, args = [], cwd, env, signal, onOutput } = options;
  signal?.throwIfAborted();
  const watchdog = await start(startWatchdog, cwd);
  try {
    signal?.throwIfAborted();
    const child = await start(
      () =>
        spawn("/bin/sh", ["-c", ANNOUNCE + script, "sh", ...args], {
          cwd,
          env: { ...process.env, ...env },
          detached: true,
          stdio: ["ignore", onOutput ? "pipe" : "inherit", "pipe", watchdog.stdin],
        }),
      cwd,
    );
    return await supervise(child, options);
  } finally {
    watchdog.kill("SIGKILL");
  }
}

async function start<Child extends ChildProcess>(launch: () => Child, cwd = process.cwd()): Promise<Child> {
  try {
    const child = launch();
    if (child.pid === undefined) await once(child, "spawn");
    return child;
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const reasons: Record<string, string> = {
      E2BIG: "it is too long for the system, with its values and environment. Pass large values in files",
      ENOENT: `the folder ${quote(cwd)} or /bin/sh does not exist`,
    };
    throw new RegError("SPAWN_FAILED", `The command could not start: ${reasons[code ?? ""] ?? message}.`, { cause });
  }
}

async function supervise(child: ChildProcess, { signal, onOutput }: ProcessOptions): Promise<ProcessResult> {
  let stderrTail = "";
  let listenerFailure: { error: unknown } | undefined;
  let stop = (): void => {};
  const stopped = new Promise<"stopped">((resolve) => {
    stop = () => resolve("stopped");
  });
  const closed = new Promise<void>((resolve) => child.once("close", () => resolve()));

  for (const stream of ["stdout", "stderr"] as const) {
    child[stream]?.setEncoding("utf8").on("data", (text: string) => {
      if (stream === "stderr") stderrTail = (stderrTail + text).slice(-TAIL_LENGTH);
      try {
        if (onOutput) onOutput(text, stream);
        else process[stream].write(text);
      } catch (error) {
        listenerFailure ??= { error };
        stop();
      }
    });
  }
  // What a failed script left running could write over the outputs of its retry.
  child.once("exit", (exitCode) => exitCode === 0 || stop());
  signal?.addEventListener("abort", stop);
  if (signal?.aborted) stop();

  const outcome = await Promise.race([stopped, closed]);
  signal?.removeEventListener("abort", stop);
  if (outcome === "stopped") {
    await endProcesses(child.pid as number);
    await Promise.race([closed, delay(TIME_TO_DRAIN, undefined, { ref: false })]);
    child.stdout?.destroy();
    child.stderr?.destroy();
  }
  // Even after exit code 0: a script may trap SIGTERM, and end in good order with its work half done.
  signal?.throwIfAborted();
  if (listenerFailure) throw listenerFailure.error;
  return { exitCode: child.exitCode, signal: child.signalCode, stderrTail };
}
