import type { Backend } from "../../backends/contract.js";
import { memory } from "../../backends/memory.js";
import type { RunInfo } from "../../engine/inspect.js";
import type { TaskDefinition } from "../../task/definition.js";
import { deferred } from "../../time/deferred.js";
import { randomUUID } from "../../values/digest.js";
import { openTestEngine, type TestEngineOptions } from "../test-engine.js";
import { Answers, runUnattended } from "../unattended.js";
import { CrashableBackend } from "./crashable-backend.js";
import { type Cut, CutNames } from "./cuts.js";
import { RunningBodies } from "./running-bodies.js";

/** What all the trials of one workflow have in common. */
export interface Subject {
  readonly workflow: object;
  readonly input: unknown;
  readonly options: TestEngineOptions;
  readonly resume: Readonly<Record<string, unknown>>;
  /** See `RunningBodies`. */
  readonly longest: Map<string, number>;
}

/** What a crash leaves for the next engine. */
interface Remains {
  readonly now: Date;
  readonly orphans: ReadonlySet<string>;
}

/** One run of a workflow, in a store of its own, with one crash or none. */
export class Trial {
  /** The cuts that the run came to. One commit may have several names, and is here under the last. */
  readonly passed: Cut[] = [];
  /** The cut that was made. A run that went another way this time may not have come to it. */
  made: Cut | undefined;
  readonly #subject: Subject;
  readonly #target: Cut | undefined;
  readonly #id = randomUUID();
  readonly #backend: Backend = memory();
  readonly #names = new CutNames();
  readonly #answers: Answers;

  constructor(subject: Subject, target?: Cut) {
    this.#subject = subject;
    this.#target = target;
    this.#answers = new Answers(subject.resume);
  }

  /** Gives what `runUnattended` does, once none of the trial's tasks is running. */
  async run(): Promise<RunInfo[]> {
    let outcome = await this.#runEngine(undefined);
    while (!Array.isArray(outcome)) outcome = await this.#runEngine(outcome);
    return outcome;
  }

  async #runEngine(remains: Remains | undefined): Promise<RunInfo[] | Remains> {
    const { workflow, input, options, longest } = this.#subject;
    const crash = deferred<Remains>();
    const reach = (cuts: readonly Cut[]): void => {
      if (this.made) return;
      this.passed.push(...cuts.slice(-1));
      this.made = cuts.find(({ key }) => key === this.#target?.key);
      if (!this.made) return;
      backend.crash();
      crash.resolve({ now: engine.clock.now(), orphans: backend.owned });
    };
    const backend = new CrashableBackend(
      this.#backend,
      (writes) => reach(this.#names.afterCommit(writes, this.#id)),
      remains?.orphans,
    );
    const bodies = new RunningBodies(() => backend.crashed, longest);
    const substitute = (task: TaskDefinition): TaskDefinition => {
      if (task.kind !== "task") return task;
      return bodies.watch(task, (args) => {
        const cut = this.#names.afterBody(task, args);
        return () => reach([cut]);
      });
    };
    const engine = await openTestEngine({ ...options, ...(remains && { now: remains.now }), backend }, { substitute });
    const finish = async (): Promise<RunInfo[]> => {
      if (!remains) await engine.start(workflow as never, input as never, { id: this.#id });
      return runUnattended(engine, this.#id, this.#answers);
    };
    try {
      return await Promise.race([crash.promise, finish()]);
    } finally {
      await this.#answers.sent();
      // Before the close, which aborts them: a crash would not let them react.
      await bodies.settled();
      await engine.close({ grace: 0 });
      await bodies.settled();
    }
  }
}
