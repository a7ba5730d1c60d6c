import { deepStrictEqual } from "node:assert";
import type { Benchmark, Work } from "../harness/benchmark.js";

const CALLS = 100_000;

type Call = (n: number) => Promise<number>;

/** A call that succeeds is timed. One that fails is made first, to show that the retry and the fallback are on. */
async function calls(wrap: (body: Call) => Call): Promise<Work> {
  let failures = 0;
  const call = wrap(async (n) => (n >= 0 ? 1 : Promise.reject(new Error(`Failure ${++failures}`))));
  deepStrictEqual([await call(-1), failures], [0, 3]);
  return {
    operations: CALLS,
    expected: CALLS,
    warmUps: 2,
    runs: 5,
    async run() {
      let sum = 0;
      for (let n = 0; n < CALLS; n++) sum += await call(n);
      return sum;
    },
  };
}

async function cockatiel(timed: boolean): Promise<Work> {
  const { fallback, handleAll, retry, timeout, TimeoutStrategy, wrap } = await import("cockatiel");
  const [outer, inner] = [fallback(handleAll, () => 0), retry(handleAll, { maxAttempts: 2 })];
  const limit = timeout(30_000, { strategy: TimeoutStrategy.Aggressive, abortOnReturn: false });
  const policy = timed ? wrap(outer, inner, limit) : wrap(outer, inner);
  return calls((body) => (n) => policy.execute(() => body(n)));
}

async function reg(timed: boolean): Promise<Work> {
  const { task } = await import("@reg/flow");
  return calls((body) =>
    task(body, { retry: { times: 2, delay: 0 }, fallback: () => 0, ...(timed && { timeout: "30s" }) }),
  );
}

export default {
  title: "a plain call with retry and fallback",
  operation: "call",
  nodes: [20, 24],
  samples: 5,
  cases: {
    cockatiel: () => cockatiel(false),
    reg: () => reg(false),
    "cockatiel, with a timeout": () => cockatiel(true),
    "reg, with a timeout": () => reg(true),
  },
  targets: [
    { case: "reg", relativeTo: "cockatiel", atMost: 0.5, onNode: 20 },
    { case: "reg", relativeTo: "cockatiel", atMost: 1, onNode: 24 },
    { case: "reg, with a timeout", relativeTo: "cockatiel, with a timeout", atMost: 0.333 },
  ],
} satisfies Benchmark;
