import type { Worker as Thread } from "node:worker_threads";
import { messageOf, warn } from "../../errors.js";
import type { Roster } from "./roster.js";

const LONGEST_TIMER = 2 ** 31 - 1;

/** By default each thread reserves half a gigabyte of address space. */
const SMALL = { codeRangeSizeMb: 8, maxYoungGenerationSizeMb: 2, stackSizeMb: 1 };

/** Text, so that it survives any bundler. It writes only while the event loop has stopped counting its turns. */
const PROGRAM = `
const { turns, file, position, interval } = process.getBuiltinModule("node:worker_threads").workerData;
const beats = new Int32Array(1);
let seen = 0;
setInterval(() => {
  const now = Atomics.load(turns, 0);
  if (now === seen) {
    beats[0]++;
    process.getBuiltinModule("node:fs").writeSync(file, beats, 0, 4, position);
  }
  seen = now;
}, interval);
`;

/** A thread that shows that the process is running while its event loop is blocked. A stopped process shows nothing. */
export class Heartbeat {
  readonly #turns = new Int32Array(new SharedArrayBuffer(4));
  readonly #thread: Thread | undefined;

  constructor(roster: Roster, lease: number) {
    const workerData = { turns: this.#turns, ...roster.beatAt, interval: Math.min(lease / 4, LONGEST_TIMER) };
    try {
      const { Worker } = process.getBuiltinModule("node:worker_threads");
      this.#thread = new Worker(PROGRAM, { eval: true, workerData, execArgv: [], env: {}, resourceLimits: SMALL }).on(
        "error",
        report,
      );
      this.#thread.unref();
    } catch (error) {
      report(error);
    }
  }

  /** To be called several times within a lease. */
  noteTurn(): void {
    Atomics.add(this.#turns, 0, 1);
  }

  /** To be awaited before the roster is closed. */
  async stop(): Promise<void> {
    await this.#thread?.terminate();
  }
}

function report(error: unknown): void {
  warn(
    "REG_NO_HEARTBEAT",
    `reg has no heartbeat thread (${messageOf(error)}). If a task blocks the event loop for longer than the lease, ` +
      "other workers will take this one's runs.",
  );
}
