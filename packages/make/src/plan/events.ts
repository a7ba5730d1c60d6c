import type { BaseTask } from "../tasks/base-classes.js";
import type { Reporter, TaskEvents } from "../tasks/home.js";
import type { PlanResult, TaskResult } from "../tasks/results.js";

/** What `plan.on` passes to a listener, by event. */
export interface PlanEvents {
  /** Before each attempt. */
  start: { readonly task: BaseTask; readonly reason: string; readonly attempt: number };
  skip: { readonly task: BaseTask; readonly result: TaskResult };
  complete: { readonly task: BaseTask; readonly result: TaskResult };
  /** After the last attempt. */
  fail: { readonly task: BaseTask; readonly result: TaskResult; readonly error: unknown };
  /** A command's output. While this has a listener, none goes to stdout or stderr. */
  output: { readonly task: BaseTask; readonly text: string; readonly stream: "stdout" | "stderr" };
  /** The last event of a run, also of one that goes on to reject. */
  end: PlanResult;
}

type Listener = (event: never) => unknown;

/** A listener that throws becomes a warning, since a fault in a progress display must not fail the work. */
export class Events {
  readonly #listeners = new Map<string, Set<Listener>>();

  on(name: keyof PlanEvents, listener: Listener): () => void {
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners.add(listener));
    return () => void listeners.delete(listener);
  }

  reporterFor(task: BaseTask): Reporter {
    return {
      has: (name) => Boolean(this.#listeners.get(name)?.size),
      emit: (name: keyof TaskEvents, event: TaskEvents[keyof TaskEvents]) => this.emit(name, { task, ...event }),
    };
  }

  emit<Name extends keyof PlanEvents>(name: Name, event: PlanEvents[Name]): void {
    const warn = (error: unknown): void =>
      process.emitWarning(`A plan's "${name}" listener threw: ${error}`, {
        type: "RegWarning",
        code: "LISTENER_THREW",
      });
    for (const listener of this.#listeners.get(name) ?? []) {
      try {
        Promise.resolve(listener(event as never)).catch(warn);
      } catch (error) {
        warn(error);
      }
    }
  }
}
