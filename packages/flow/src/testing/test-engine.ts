import type { Duration } from "@reg/core";
import { checkOptions, parseDuration } from "@reg/core/internal";
import { memory } from "../backends/memory.js";
import type { Engine, EngineOptions } from "../engine/engine.js";
import { type Instruments, type OpenEngine, openEngine } from "../engine/open-engine.js";
import { expectOption } from "../errors.js";
import type { Body } from "../steps/context.js";
import { TASK, type TaskDefinition } from "../task/definition.js";
import type { Given } from "../task/task.js";
import { SkippingClock } from "./skipping-clock.js";

export interface TestEngineOptions extends Pick<EngineOptions, "workflows" | "secrets" | "concurrency"> {
  /** Bodies to run in place of those of the tasks with these names. */
  mocks?: Readonly<Record<string, (...args: never[]) => unknown>>;
  /** Where the clock starts. Default: the real time. */
  now?: Date;
  /** Default: a new `memory()`. Pass the same one to a second engine to test a restart. */
  backend?: EngineOptions["backend"];
  backoff?: EngineOptions["backoff"];
  context?: EngineOptions["context"];
}

export interface TestClock {
  now(): Date;
  /** Moves time on, and lets each sleep, backoff and schedule on the way take effect. It waits for running tasks. */
  advance(duration: Duration): Promise<void>;
}

export interface TestEngine extends Engine {
  readonly clock: TestClock;
  /** Resolves when every run has ended or can only wait. */
  idle(): Promise<void>;
  /** Replaces a task's body, and keeps its options. Returns a function that puts the body back. */
  mock<Args extends unknown[], Result>(
    task: (this: never, ...args: Args) => Promise<Result>,
    body: (...args: Given<Args>) => Given<Result> | PromiseLike<Given<Result>>,
  ): () => void;
  mock(name: string, body: (...args: never[]) => unknown): () => void;
}

/** The turns of the event loop that may pass between a commit and the claim that follows from it. */
const QUIET_TURNS = 4;

/**
 * An engine in memory whose clock skips ahead whenever the test waits for a run and the runs can only wait.
 *
 * @example
 * const engine = await createTestEngine({ workflows: [billing] });
 * engine.mock(billing.charge, () => ({ receipt: "r1" }));
 * await engine.run(billing.renewAfterThirtyDays, customer); // takes no time
 */
export function createTestEngine(options: TestEngineOptions): Promise<TestEngine> {
  return openTestEngine(options);
}

export async function openTestEngine(
  options: TestEngineOptions,
  instruments: Omit<Instruments, "clock"> = {},
): Promise<TestEngine & OpenEngine> {
  checkOptions("createTestEngine", options, [
    "workflows",
    "secrets",
    "concurrency",
    "backoff",
    "context",
    "mocks",
    "now",
    "backend",
  ]);
  const { mocks: named = {}, now = new Date(), backend = memory(), ...rest } = options;
  expectOption(now instanceof Date && !Number.isNaN(now.getTime()), "createTestEngine", "now", "a Date");
  const clock = new SkippingClock(now.getTime());
  const mocks = new Map<Body | string, Body>(Object.entries(named) as [string, Body][]);
  const substitute = (task: TaskDefinition): TaskDefinition => {
    const body = task.kind === "task" && !task.isHandler && (mocks.get(task.body) ?? mocks.get(task.name));
    const mocked = body ? { ...task, body } : task;
    return instruments.substitute?.(mocked) ?? mocked;
  };
  const engine = await openEngine({ ...rest, backend }, { ...instruments, clock, substitute });
  const idle = (): Promise<void> => untilIdle(engine);
  skipWhileWatched(engine, clock);

  async function advance(duration: Duration): Promise<void> {
    const target = clock.now() + parseDuration(duration, "The time to advance");
    for (await idle(); clock.now() < target || (clock.next ?? target + 1) <= target; await idle()) {
      clock.skipTo(Math.min(clock.next ?? target, target));
    }
  }

  function mock(task: unknown, body: unknown): () => void {
    const key = typeof task === "string" ? task : (task as { [TASK]?: TaskDefinition } | undefined)?.[TASK]?.body;
    expectOption(key !== undefined, "engine.mock", "the first argument", "a task or its name");
    expectOption(typeof body === "function", "engine.mock", "the second argument", "a function");
    mocks.set(key, body as Body);
    return () => void mocks.delete(key);
  }

  return Object.assign(engine, { clock: { now: () => new Date(clock.now()), advance }, idle, mock });
}

async function untilIdle({ client, worker }: OpenEngine): Promise<void> {
  for (let quiet = 0; quiet < QUIET_TURNS; quiet++) {
    await new Promise(setImmediate);
    const runs = [...(worker?.runs.values() ?? [])];
    const busy = runs.some((run) => run.busy);
    if (busy || !client.committer.idle || runs.some((run) => run.hasWork)) quiet = -1;
    if (busy) await new Promise((resolve) => setTimeout(resolve, 1));
  }
}

/** Only then, so that a test can still resume a pause before its timeout. */
function skipWhileWatched(engine: OpenEngine, clock: SkippingClock): void {
  const { client } = engine;
  let skipping = false;
  client.onWatch = async () => {
    if (skipping) return;
    skipping = true;
    for (await untilIdle(engine); client.watchers > 0; await untilIdle(engine)) {
      if (clock.next !== undefined) clock.skipTo(clock.next);
      else await new Promise((resolve) => setTimeout(resolve, 5).unref());
    }
    skipping = false;
  };
}
