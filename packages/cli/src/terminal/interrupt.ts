import { constants } from "node:os";

export interface Interrupt {
  readonly signal: AbortSignal;
  /** What a shell reports for a process that the signal ended. */
  readonly exitCode: number;
}

/** npx passes Ctrl-C on to a process that has had it from the terminal already. */
const ECHO = 500;

/** Turns the first Ctrl-C, SIGTERM or hang-up into a signal. A later one ends the process at once. */
export function onInterrupt(): Interrupt {
  const controller = new AbortController();
  const interrupt = { signal: controller.signal, exitCode: 0 };
  let first: number | undefined;
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(name, () => {
      first ??= performance.now();
      interrupt.exitCode = 128 + constants.signals[name];
      if (performance.now() - first > ECHO) process.exit(interrupt.exitCode);
      controller.abort();
    });
  }
  return interrupt;
}
