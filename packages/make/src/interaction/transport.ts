import { Registry } from "@reg/core";
import { AutoRegistry } from "@reg/pretrained";
import type { Question } from "./questions.js";

/** Who is asking. */
export interface AskContext {
  /** The task's name. */
  readonly task: string;
  /** Aborted when the task times out or is cancelled. */
  readonly signal: AbortSignal;
}

/**
 * Carries a question to a person. Add a kind by subclassing, or from a plugin under `make.transports`.
 *
 * @example
 * @register("chat")
 * class Chat extends Pretrained(z.strictObject({ room: z.string() }), { extends: Transport }) {
 *   ask(question: Question, { signal }: AskContext) {
 *     return post(this.config.room, question.prompt, signal);
 *   }
 * }
 */
export abstract class Transport extends Registry {
  /** Gives the reply, which `question.parse` then checks, or `undefined` if there is nobody to ask. */
  abstract ask(question: Question, context: AskContext): Promise<unknown>;
}

/** Makes the transport that `{ kind, … }` describes. */
export class AutoTransport extends AutoRegistry<Transport>({
  name: "make.transports",
  typeKey: "kind",
  base: Transport,
}) {}
