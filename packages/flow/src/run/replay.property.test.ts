import fc from "fast-check";
import { expect, it } from "vitest";
import { backendWith, captureWarnings, journalOf } from "../fixtures/harness.js";
import { currentTask, map, memory, parallel, pause, sleep, task, workflow } from "../index.js";
import { isTopLevel } from "../steps/step-path.js";
import { createTestEngine } from "../testing.js";

// Few names and arguments, so that identical calls in different branches are common.
const leaf = fc.oneof(
  { weight: 6, arbitrary: fc.record({ op: fc.constant("call"), name: fc.constantFrom("a", "b"), arg: fc.nat(1) }) },
  { weight: 1, arbitrary: fc.record({ op: fc.constantFrom("fail", "flaky", "fallback") }) },
  { weight: 1, arbitrary: fc.record({ op: fc.constant("sleep"), ms: fc.constantFrom(0, 3, 86_400_000) }) },
  { weight: 1, arbitrary: fc.record({ op: fc.constant("pause"), name: fc.constantFrom("x", "y") }) },
);
const programAt = (depth) =>
  depth === 0
    ? leaf
    : fc.oneof(
        { weight: depth < 3 ? 2 : 0, arbitrary: leaf },
        {
          weight: 4,
          arbitrary: fc.record({
            op: fc.constantFrom(
              "sequence",
              "sequence",
              "all",
              "all",
              "race",
              "any",
              "parallel",
              "map",
              "nested",
              "try",
            ),
            of: fc.array(programAt(depth - 1), { minLength: 2, maxLength: 3 }),
          }),
        },
      );

/** The workflow for a program. Each real call gives a result of its own, after a delay that varies with `seed`. */
function build(program, seed) {
  const seen = [];
  const stays = [];
  const ran = [];
  const undone = [];
  const random = fc.sample(fc.nat(5), { seed, numRuns: 500 });
  let calls = 0;
  const work = async () => {
    const { idempotencyKey, attempt } = currentTask();
    const result = `${seed}.${++calls}`;
    ran.push(`${idempotencyKey} ${attempt}`);
    for (let turns = random[calls % random.length]; turns > 0; turns--) await new Promise(setImmediate);
    return result;
  };
  const fail = async () => Promise.reject(new Error(await work()));
  const compensate = (result) => void undone.push(result);
  const tasks = {
    a: task(work, { name: "a", compensate }),
    b: task(work, { name: "b" }),
    fail: task(fail, { name: "fail", rollback: work }),
    flaky: task(() => (currentTask().attempt < 2 ? fail() : work()), { name: "flaky", retry: 1, compensate }),
    fallback: task(fail, { name: "fallback", fallback: work }),
    nested: task(async (of) => [await evaluate({ op: "all", of }, undefined)], { name: "nested" }),
  };

  /** `path` is undefined inside a task, whose body is not the workflow's. */
  async function evaluate(node, path) {
    const child = (index) => evaluate(node.of[index], path && `${path}.${index}`);
    const children = () => node.of.map((_, index) => child(index));
    const sequence = async () => {
      const results = [];
      for (const index of node.of.keys()) results.push(await child(index));
      return results;
    };
    const operations = {
      call: () => tasks[node.name](node.arg),
      sleep: () => sleep(node.ms),
      pause: () => pause(node.name, { timeout: "2d" }),
      nested: () => tasks.nested(node.of),
      sequence,
      try: () => sequence().catch((error) => `caught ${error.message}`),
      all: () => Promise.all(children()),
      race: () => Promise.race(children()),
      any: () => Promise.any(children()),
      parallel: () => parallel(child(0), ...node.of.slice(1).map((_, index) => () => child(index + 1))),
      map: () => map([...node.of.keys()], child, { concurrency: 2 }),
    };
    try {
      const value = await (operations[node.op] ?? tasks[node.op])();
      if (path) seen.push(`${path} = ${JSON.stringify(value)}`);
      return value;
    } catch (error) {
      if (path) seen.push(`${path} threw ${error.message}`);
      throw error;
    }
  }
  const body = () => {
    // The run leaves memory at each long wait, and starts from the top when it comes back.
    stays.push(seen.splice(0));
    return evaluate(program, "root");
  };
  return { flow: workflow(body, { name: "generated" }), seen, stays, ran, undone };
}

async function execute(program, seed, backend, start) {
  const built = build(program, seed);
  const engine = await createTestEngine({ workflows: [built.flow], backend });
  const blocked = new Promise((_, reject) => engine.on("run.blocked", ({ error }) => reject(error)));
  /** How much the workflow had seen when each position was stored, and so before it could depend on it. */
  const seenBefore = new Map();
  engine.on("*", ({ position }) => seenBefore.has(position) || seenBefore.set(position, built.seen.length));
  const run = start ? await engine.start(built.flow, undefined, { id: "run" }) : await engine.getRun("run");
  for (const n of [1, 2]) await run.resume("x", `resume ${seed}.${n}`).catch(() => {});
  await Promise.race([run.result().catch(() => {}), blocked]);
  const info = await run.inspect();
  await engine.close();
  for (const stay of built.stays) expect(built.seen.slice(0, stay.length)).toEqual(stay);
  return { ...built, info, seenBefore, journal: await journalOf(backend, "run") };
}

it("sees again all that it saw before a cut at any position, and runs no recorded step again", async () => {
  captureWarnings();
  let cuts = 0;
  const check = async (program, seed) => {
    const first = await execute(program, seed, memory(), true);
    const entries = first.journal.map((text) => JSON.parse(text));
    for (let cut = 1; cut <= entries.length; cut++, cuts++) {
      const again = await execute(
        program,
        seed + 1,
        await backendWith("generated", "run", first.journal.slice(0, cut)),
        false,
      );

      // Up to the next outcome for its body, the first run had seen only what the entries before the cut led to.
      const next = entries.findIndex(
        (entry, at) =>
          at >= cut &&
          "kind" in entry &&
          entry.type !== "started" &&
          entry.type !== "attempt" &&
          isTopLevel(entry.step),
      );
      const saw = first.seen.slice(0, next < 0 ? undefined : first.seenBefore.get(next));
      const prefix = (seen) => seen.slice(0, saw.length).join("\n");
      expect(prefix(again.seen), `cut at ${cut}`).toBe(prefix(saw));

      // Each attempt is in the journal once, and the second process made only those that come after the cut.
      const all = again.journal.map((text) => JSON.parse(text));
      const ends = all.filter(({ type }) => type === "completed" || type === "failed").map(({ step }) => step);
      expect(new Set(ends).size).toBe(ends.length);
      const madeBy = (list, owner) => new Set(JSON.stringify(list).match(new RegExp(`"${owner}\\.\\d+"`, "g")));
      const unrecordedRollbacks = all
        .slice(cut)
        .filter(({ type, kind }) => type === "completed" && kind === "rollback");
      expect(again.ran).toHaveLength(madeBy(all.slice(cut), seed + 1).size + unrecordedRollbacks.length);

      // Across both processes, a failed run has undone each of its compensable steps exactly once.
      const compensations = all.filter(({ type, kind }) => type === "completed" && kind === "compensate");
      expect(again.undone).toHaveLength(compensations.filter((entry) => all.indexOf(entry) >= cut).length);
      if (again.info.state === "failed") {
        const owed = all
          .filter(({ compensable, step }) => compensable && isTopLevel(step))
          .map(({ step }) => `${step}!compensate`);
        expect(compensations.map(({ step }) => step).filter((step) => !step.includes("/"))).toEqual(owed.reverse());
      }
      if (cut === entries.length) {
        expect([again.ran, again.seen, again.info.state, again.info.output]).toEqual([
          [],
          first.seen,
          first.info.state,
          first.info.output,
        ]);
      }
    }
  };
  const numRuns = Number(process.env.REG_PROPERTY_RUNS ?? 40);
  await fc.assert(fc.asyncProperty(programAt(3), fc.nat(1_000), check), { seed: 20, numRuns, endOnFailure: true });
  expect(cuts).toBeGreaterThan(numRuns * 5);
}, 1_800_000);
