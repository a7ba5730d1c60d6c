import { register } from "@reg/core";
import { quote } from "@reg/core/internal";
import { pause } from "@reg/flow";
import { problemWith, type Question } from "./questions.js";
import { type AskContext, Transport } from "./transport.js";

/**
 * Turns a question into a pause named `<task>.<key>`, which any process can answer. It needs an engine.
 *
 * @example
 * new Interaction({ task: "report", transport: "pause" });
 * await run.resume("report.go", true);
 */
class PauseTransport extends Transport.withConfig({}) {
  override async ask(question: Question, { task }: AskContext): Promise<unknown> {
    const name = `${task}.${question.key}`;
    for (;;) {
      const reply = (await pause(name)) ?? question.default;
      const problem = problemWith(question, reply);
      if (problem === undefined) return reply;
      // A slip of the hand should not cost a run that may have waited for days.
      const message = `The pause ${quote(name)} got a wrong answer, and waits for another. ${problem}`;
      process.emitWarning(message, { type: "RegWarning", code: "INVALID_ANSWER" });
    }
  }
}
register(PauseTransport, { name: "pause" });
