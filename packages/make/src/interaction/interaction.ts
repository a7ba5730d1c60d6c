import { RegError } from "@reg/core";
import { checkOptions, describe, nearest, quote } from "@reg/core/internal";
import { currentTask, task as flowTask, NonRetryableError } from "@reg/flow";
import { loadKind } from "../kinds/kind.js";
import "./pause-transport.js";
import type { Question } from "./questions.js";
import { TerminalTransport } from "./terminal-transport.js";
import { AutoTransport, type Transport } from "./transport.js";

/** A transport, the name of a kind, or a kind with its settings. */
export type TransportSpec = Transport | string | { readonly kind: string; readonly [setting: string]: unknown };

/** Replies by `<key>` or by `<task>.<key>`, which wins. Strings from a command line are converted. */
export type Answers = Readonly<Record<string, unknown>>;

export interface InteractionOptions {
  /** The name of the task that asks. */
  task: string;
  /** Default: `"terminal"`. */
  transport?: TransportSpec | undefined;
  /** A question that has an answer here is not asked. Default: none. */
  answers?: Answers | undefined;
  /** Withdraws an open question, as the running flow task's signal does. Default: none. */
  signal?: AbortSignal | undefined;
}

/**
 * A task's way to ask a person something.
 *
 * @example
 * const interaction = new Interaction({ task: "report", answers: { go: "yes" } });
 * await interaction.ask(confirm({ key: "go", prompt: "Write it?" })); // true
 */
export class Interaction {
  readonly #task: string;
  readonly #spec: TransportSpec | undefined;
  readonly #answers: Answers;
  readonly #signal: AbortSignal | undefined;
  #transport: Transport | undefined;

  constructor(options: InteractionOptions) {
    checkOptions("Interaction", options, ["task", "transport", "answers", "signal"]);
    const { task, transport, answers = {}, signal } = options ?? {};
    if (typeof task !== "string") throw new RegError("INVALID_OPTION", "Interaction: task must be a task's name.");
    if (typeof answers !== "object" || answers === null || Symbol.iterator in answers) {
      throw new RegError("INVALID_OPTION", "Interaction: answers must be a plain object of replies by key.");
    }
    this.#task = task;
    this.#spec = transport;
    this.#answers = answers;
    this.#signal = signal;
  }

  /**
   * Gives the answer: from `answers`, else from the transport, else the question's default. It is a flow task, so
   * on an engine the answer is journalled, and a run that is taken up again does not ask twice.
   */
  async ask<Asked extends Question>(question: Asked): Promise<ReturnType<Asked["parse"]>> {
    if (typeof question?.parse !== "function") {
      const problem = `ask takes a question from confirm, text, select or file, but got ${describe(question)}.`;
      throw new RegError("INVALID_ARGUMENT", problem);
    }
    const step = flowTask(() => this.#answer(question), { name: `ask ${this.#task}.${question.key}` });
    return step() as Promise<ReturnType<Asked["parse"]>>;
  }

  async #answer(question: Question): Promise<unknown> {
    const subject = `question ${quote(question.key)} of task ${quote(this.#task)}`;
    const reply = this.#given(question.key) ?? (await this.#send(question)) ?? question.default;
    if (reply === undefined) {
      const near = nearest(question.key, Object.keys(this.#answers));
      const hint = near === undefined || near === question.key ? "" : ` Is the answer ${quote(near)} meant for it?`;
      const advice = `Give it in answers as ${quote(question.key)}, give the question a default, or run in a terminal.`;
      throw new NonRetryableError(`Nobody can be asked the ${subject}, ${quote(question.prompt)}. ${advice}${hint}`, {
        code: "NO_ANSWER",
      });
    }
    try {
      return question.parse(reply);
    } catch (cause) {
      if (!(cause instanceof RegError && cause.code === "INVALID_ANSWER")) throw cause;
      throw new NonRetryableError(`Wrong answer to the ${subject}. ${cause.message}`, { code: cause.code, cause });
    }
  }

  #given(key: string): unknown {
    const name = [`${this.#task}.${key}`, key].find((candidate) => Object.hasOwn(this.#answers, candidate));
    return name === undefined ? undefined : this.#answers[name];
  }

  async #send(question: Question): Promise<unknown> {
    const { signal } = currentTask();
    this.#transport ??= await makeTransport(this.#spec);
    const either = this.#signal ? AbortSignal.any([signal, this.#signal]) : signal;
    either.throwIfAborted();
    return this.#transport.ask(question, { task: this.#task, signal: either });
  }
}

async function makeTransport(spec: TransportSpec | undefined): Promise<Transport> {
  if (spec === undefined) return new TerminalTransport();
  if (typeof (spec as Partial<Transport> | null)?.ask === "function") return spec as Transport;
  return loadKind(AutoTransport, typeof spec === "string" ? { kind: spec } : spec);
}
