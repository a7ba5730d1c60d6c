import { printableLines } from "./text.js";

const toStdout = process.stdout.write.bind(process.stdout);

/** A result, for stdout. The text must be printable already. */
export function print(text: string): void {
  toStdout(`${text}\n`);
}

/** Anything else, for stderr. */
export function tell(text: string): void {
  process.stderr.write(`${text}\n`);
}

/** Indented for a terminal, and on one line for a program. */
export function printJson(value: unknown): void {
  print(printableLines(JSON.stringify(value, null, process.stdout.isTTY ? 2 : 0)));
}

/** Sends what the app's own code logs to stderr, so that stdout holds nothing but the result. */
export function reserveStdout(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

/** `reg … | head` is no failure. */
export function ignoreClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error: NodeJS.ErrnoException) => {
      if (error.code !== "EPIPE" && error.code !== "EIO") throw error;
    });
  }
}

/** `process.exit` drops what a pipe has not taken yet. */
export async function flush(): Promise<void> {
  await new Promise((resolve) => toStdout("", resolve));
  await new Promise((resolve) => process.stderr.write("", resolve));
}
