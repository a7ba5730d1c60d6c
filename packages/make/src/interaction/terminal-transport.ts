import { register } from "@reg/core";
import { shared } from "@reg/core/internal";
import type { Question } from "./questions.js";
import { type AskContext, Transport } from "./transport.js";

/** A process has one terminal, however many plans and copies of this package it has. */
const terminal = shared("make.terminal", () => ({ free: Promise.resolve() as Promise<unknown> }));

/**
 * Asks on the terminal, one question at a time. It draws on stderr, so stdout may be piped.
 *
 * @example
 * new Interaction({ task: "report", transport: "terminal" });
 */
export class TerminalTransport extends Transport.withConfig({}) {
  override async ask(question: Question, context: AskContext): Promise<unknown> {
    if (!process.stdin.isTTY || !process.stderr.isTTY) return undefined;
    const { signal } = context;
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const leaveQueue = (): void => reject(signal.reason);
      signal.addEventListener("abort", leaveQueue, { once: true });
      terminal.free = terminal.free
        .then(async () => {
          const { prompt } = await import("./prompt.js");
          signal.removeEventListener("abort", leaveQueue);
          return prompt(question, context);
        })
        .then(resolve, reject);
    });
  }
}
register(TerminalTransport, { name: "terminal" });
