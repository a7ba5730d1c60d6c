import { Registry } from "@reg/core";
import type * as z from "zod";
import { type Configured, configured, kindsOf } from "../kinds/kind.js";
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
 * class Chat extends Transport.withConfig({ room: z.string() }) {
 *   ask(question: Question, { signal }: AskContext) {
 *     return post(this.config.room, question.prompt, signal);
 *   }
 * }
 */
export abstract class Transport extends Registry {
  /** The class to extend for a kind with these fields. */
  static withConfig<Shape extends z.ZodRawShape>(shape: Shape): Configured<typeof Transport, Shape> {
    return configured(this, shape) as never;
  }

  /** Gives the reply, which `question.parse` then checks, or `undefined` if there is nobody to ask. */
  abstract ask(question: Question, context: AskContext): Promise<unknown>;
}

/** Makes the transport that `{ kind, … }` describes. */
export const AutoTransport = kindsOf<Transport>("make.transports", Transport);
