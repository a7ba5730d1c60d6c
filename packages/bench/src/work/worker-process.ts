import { fork } from "node:child_process";

export interface WorkerProcess {
  /** Sends `SIGKILL` at once, and resolves when the process has ended. */
  kill(): Promise<unknown>;
}

/** Starts a program, and waits for its first message. */
export async function startWorker(program: URL, args: string[]): Promise<WorkerProcess> {
  const child = fork(program, args);
  const exited = new Promise((resolve) => child.once("exit", resolve));
  await new Promise((resolve, reject) => {
    child.once("message", resolve);
    child.once("exit", (code) => reject(new Error(`A worker exited with ${code} before it was ready.`)));
  });
  return {
    kill() {
      child.kill("SIGKILL");
      return exited;
    },
  };
}
