import type { Key } from "node:readline";
import * as clack from "@clack/prompts";
import { quote } from "@reg/core/internal";
import { NonRetryableError } from "@reg/flow";
import { problemWith, type Question } from "./questions.js";
import type { AskContext } from "./transport.js";

/** Shows one question on the terminal, until it has a valid reply. */
export async function prompt(question: Question, { task, signal }: AskContext): Promise<unknown> {
  signal.throwIfAborted();
  if (process.stdin.readableEnded) return undefined;
  const closing = new AbortController();
  const close = (): void => closing.abort();
  let interrupted = false;
  const onKey = (_: unknown, key?: Key): void => {
    if (key?.ctrl && key.name === "c") interrupted = true;
    // It closes the line reader under the prompt, which would then never settle.
    if (key?.ctrl && key.name === "d") close();
  };
  signal.addEventListener("abort", close);
  process.stdin.on("keypress", onKey).on("end", close);
  try {
    const reply = await show(question, printable(`${task}: ${question.prompt}`), closing.signal);
    if (!clack.isCancel(reply)) return reply;
  } finally {
    signal.removeEventListener("abort", close);
    process.stdin.off("keypress", onKey).off("end", close);
  }
  signal.throwIfAborted();
  // In raw mode the terminal sends no signal, and Ctrl-C should do here what it does at any other moment.
  if (interrupted) process.kill(process.pid, "SIGINT");
  const problem = `The question ${quote(question.key)} of task ${quote(task)} was cancelled at the terminal.`;
  throw new NonRetryableError(problem, { code: "PROMPT_CANCELLED" });
}

async function show(question: Question, message: string, signal: AbortSignal): Promise<unknown> {
  const common = { message, signal, output: process.stderr };
  if (question.kind === "confirm") return clack.confirm({ ...common, initialValue: question.default ?? false });
  if (question.kind === "select") {
    const options = question.choices.map((value) => ({ value, label: printable(value) }));
    return clack.select({ ...common, options, initialValue: question.default });
  }
  // The default is kept from clack, which would echo it unescaped.
  const orDefault = (typed: string | undefined): string => typed || (question.default ?? "");
  let thrown: { error: unknown } | undefined;
  const reply = await clack.text({
    ...common,
    placeholder: printable(question.default ?? ""),
    defaultValue: "",
    validate(typed) {
      try {
        const problem = problemWith(question, orDefault(typed));
        return problem && printable(problem);
      } catch (error) {
        // Thrown from here it would be uncaught, in a key handler.
        thrown = { error };
        return undefined;
      }
    },
  });
  if (thrown) throw thrown.error;
  return typeof reply === "string" ? orDefault(reply) : reply;
}

/** A file's name in a prompt must not be able to drive the terminal. */
function printable(text: string): string {
  return text.replace(/(?!\n)\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
}
