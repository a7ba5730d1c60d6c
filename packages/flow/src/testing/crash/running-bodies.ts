import { type Context, contexts } from "../../steps/context.js";
import type { TaskDefinition } from "../../task/definition.js";
import { never } from "../../time/deferred.js";

/** How long an aborted body is waited for if its task has no `grace`: as long as after a cancellation. */
const DEFAULT_GRACE = 3_000;
/** How much longer than usual a body may take before it counts as waiting for something that will not come. */
const SLACK = 1_000;

interface RunningBody {
  readonly task: TaskDefinition;
  readonly startedAt: number;
  /** The tasks, sleeps and pauses that it has called and not heard from. */
  openSteps: number;
  abortedAt: number | undefined;
}

/**
 * The bodies of tasks and handlers that one engine is running. A crash would end them, but nothing can stop a
 * function. So after one they are cut off from the engine, and the next engine waits until they have done what they will.
 */
export class RunningBodies {
  readonly #running = new Set<RunningBody>();
  readonly #crashed: () => boolean;
  readonly #longest: Map<string, number>;

  /** `longest` is shared between trials. It has the most milliseconds that a body has taken, by its task's name. */
  constructor(crashed: () => boolean, longest: Map<string, number>) {
    this.#crashed = crashed;
    this.#longest = longest;
  }

  /** For the engine's `substitute`. `onStart` returns what to call when the body has ended, before the engine hears. */
  watch(task: TaskDefinition, onStart: (args: readonly unknown[]) => () => void): TaskDefinition {
    const run = async (self: unknown, args: unknown[]): Promise<unknown> => {
      if (this.#crashed()) return never();
      const onEnd = onStart(args);
      const body: RunningBody = { task, startedAt: performance.now(), openSteps: 0, abortedAt: undefined };
      this.#running.add(body);
      this.#insulate(body, contexts.getStore() as Context);
      try {
        return await task.body.apply(self, args);
      } finally {
        this.#running.delete(body);
        if (!this.#crashed()) {
          const took = performance.now() - body.startedAt;
          this.#longest.set(task.name, Math.max(took, this.#longest.get(task.name) ?? 0));
          onEnd();
        }
        if (this.#crashed()) await never();
      }
    };
    return {
      ...task,
      body(...args) {
        return run(this, args);
      },
    };
  }

  /** Resolves when each body has ended or is not going to. */
  async settled(): Promise<void> {
    while ([...this.#running].some((body) => performance.now() < this.#giveUpAt(body))) {
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
  }

  #giveUpAt({ task, startedAt, openSteps, abortedAt }: RunningBody): number {
    const usualEnd = startedAt + (this.#longest.get(task.name) ?? 0);
    // It will never hear from that step, but may be doing something of its own beside it.
    if (openSteps > 0 && this.#crashed()) return usualEnd + (usualEnd - startedAt);
    return abortedAt === undefined ? usualEnd + SLACK : abortedAt + (task.grace ?? DEFAULT_GRACE);
  }

  /** After a crash the body's steps neither start nor settle, so that none of its `catch` or `finally` blocks runs. */
  #insulate(body: RunningBody, context: Context): void {
    const { call, wait, task } = context;
    const unlessCrashed = (step: () => Promise<unknown>): Promise<unknown> => {
      body.openSteps++;
      if (this.#crashed()) return never();
      const heard = step().finally(() => (this.#crashed() ? never() : body.openSteps--));
      // The engine's own promise is safe to leave unawaited.
      heard.catch(() => {});
      return heard;
    };
    context.call = (...args) => unlessCrashed(() => call.apply(context, args));
    context.wait = (request) => {
      const real = this.#crashed() ? undefined : wait.call(context, request);
      return { promise: unlessCrashed(() => real?.promise ?? never()), drop: (reason) => real?.drop(reason) };
    };
    if (!task) return;
    const { signal } = task;
    const shown = new AbortController();
    const onAbort = (): void => {
      // Closing the dead engine aborts every body. Only one that would otherwise go on working needs to hear it.
      if (this.#crashed() && (body.openSteps > 0 || !this.#running.has(body))) return;
      body.abortedAt = performance.now();
      shown.abort(signal.reason);
    };
    if (signal.aborted) onAbort();
    else signal.addEventListener("abort", onAbort);
    Object.defineProperty(task, "signal", { value: shown.signal, configurable: true });
  }
}
