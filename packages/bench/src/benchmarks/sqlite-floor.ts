import { closeSync, fdatasyncSync, fsyncSync, openSync, writeSync } from "node:fs";
import type { Benchmark, Work } from "../harness/benchmark.js";
import { durableWork, reg } from "../work/engines.js";

const STEPS = 1_000;
const RUNS = 3;
/** The least that a commit adds to SQLite's WAL: a page of the default size, and its header. */
const FRAME = Buffer.alloc(4_096 + 24, "x");

/**
 * For each step, one blocking write of a frame after the last, and one blocking fdatasync. A new WAL grows, so that each
 * sync stores the file's size too. After its first checkpoint it is overwritten, which costs less.
 */
function bare(file: "appending" | "overwriting"): Work {
  const descriptor = openSync("bare.log", "w");
  const write = (frame: number): number => writeSync(descriptor, FRAME, 0, FRAME.length, frame * FRAME.length);
  if (file === "overwriting") for (let frame = 0; frame < RUNS * STEPS; frame++) write(frame);
  fsyncSync(descriptor);
  let next = 0;
  return {
    operations: STEPS,
    expected: STEPS * FRAME.length,
    runs: RUNS,
    run() {
      let written = 0;
      for (let step = 0; step < STEPS; step++) {
        written += write(next++);
        fdatasyncSync(descriptor);
      }
      return written;
    },
    close: () => closeSync(descriptor),
  };
}

export default {
  title: "one workflow of 1,000 steps in sequence on SQLite, against a write of 4,120 bytes and an fdatasync a step",
  operation: "step",
  measures: "rate",
  nodes: [20],
  samples: 5,
  cases: {
    "bare, overwriting": () => bare("overwriting"),
    "bare, appending": () => bare("appending"),
    reg: () => durableWork(reg, { database: "sqlite", runs: 1, steps: STEPS, width: 1 }),
  },
  targets: [
    { case: "reg", relativeTo: "bare, overwriting", atLeast: 0.7 },
    { case: "reg", relativeTo: "bare, appending", atLeast: 0.7 },
  ],
} satisfies Benchmark;
